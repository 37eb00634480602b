from harness.bare import spoil_buffers


def pytest_configure():
    spoil_buffers()
