"""Someone who installs the Python package into a new environment, outside the checkout."""

import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np

from outside import VERSION, run

LICENCES = ["LICENSE-APACHE", "LICENSE-MIT", "THIRD-PARTY-NOTICES.txt"]
# The second problem has enough constraints for OpenBLAS, and its answer is the same.
CLIENT = """
import importlib.metadata, importlib.util, sys
import conot
assert conot.__file__.startswith(sys.argv[1]) and importlib.util.find_spec("scipy") is None
assert conot.build_info().startswith(f"conot {conot.__version__}")
assert all(sys.argv[2] in line for line in open("/proc/self/maps") if "libconot" in line)
print(conot.__version__, importlib.metadata.version("conot"))
for count in 1, 20:
    constraints = [([[0, 1], [0, 0]], ">=", 0.25 / (1 + k)) for k in range(count)]
    result = conot.solve([1, 1], [1, 1], [[0, 1], [1, 0]], eta=100, slack="exact", constraints=constraints)
    print(result.status, round(result.cost, 6))
"""


class User:
    """The environment holds numpy alone."""

    def __init__(self, home):
        self.home, self.python = home, home / "venv/bin/python"
        venv.create(home / "venv", symlinks=True)
        self.site = Path(sysconfig.get_path("purelib", "venv", {"base": home / "venv"}))
        for folder in Path(np.__file__).parents[1].glob("numpy*"):
            (self.site / folder.name).symlink_to(folder)

    def pip(self, *arguments, **environment):
        run([sys.executable, "-m", "pip", "--python", self.python, *arguments], self.home, **environment)

    def install_without_tools(self, wheel):
        self.pip("install", "--no-index", wheel, PATH=self.home / "nothing")

    def assert_solves(self, sources=None, library=None):
        """By default, nothing may come from outside the environment."""
        printed = run([self.python, "-I", "-B", "-c", CLIENT, sources or self.site, library or self.site], self.home)
        # A quarter crosses each way.
        assert printed.split() == [VERSION, VERSION, *["converged", "0.5"] * 2]
        assert sorted(path.name for path in self.site.glob("conot-*.dist-info/licenses/*")) == LICENCES
