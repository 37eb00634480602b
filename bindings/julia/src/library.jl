# Finding libconot. That waits for the first call, so that the package precompiles and loads without it.

const LIBRARY = Ref(C_NULL)
const LIBRARY_LOCK = ReentrantLock()
const LIBRARY_FILE = "libconot.$dlext"
# A system without the development files has only the SONAME.
const LOADER_NAMES = ("libconot.so.0", LIBRARY_FILE)

const HOW_TO_INSTALL = """
    In a checkout of conot, do one of these:
      - run `make install`, and `ldconfig` or add the prefix's lib folder to LD_LIBRARY_PATH;
      - run `make library`, and set CONOT_LIBRARY to the path of target/lib/$LIBRARY_FILE;
      - install Rust, and use the package from there: Pkg.develop(path="bindings/julia")."""

function c_function(name::Symbol)
    LIBRARY[] == C_NULL && lock(LIBRARY_LOCK) do
        LIBRARY[] == C_NULL && (LIBRARY[] = open_library())
    end
    return dlsym(LIBRARY[], name)
end

function open_library()
    chosen = get(ENV, "CONOT_LIBRARY", "")
    isempty(chosen) || return open_chosen(chosen)
    for name in LOADER_NAMES
        library = dlopen(name; throw_error=false)
        library === nothing || return library
    end
    return dlopen(build_library(dirname(dirname(dirname(realpath(@__DIR__))))))
end

function open_chosen(path::String)
    refuse(reason) = error("CONOT_LIBRARY is \"$path\", but must be the path of $LIBRARY_FILE: $reason")
    library = try
        dlopen(isfile(path) ? abspath(path) : path)
    catch exception
        exception isa ErrorException || rethrow()
        refuse(exception.msg)
    end
    dlsym(library, :conot_version; throw_error=false) === nothing && refuse("that is another library")
    return library
end

# Cargo runs even where the file exists, because the source may be newer.
function build_library(crate::String)
    give_up(reason) = error("ConOT cannot find $LIBRARY_FILE, and cannot build it: $reason.\n$HOW_TO_INSTALL")
    isfile(joinpath(crate, "include", "conot.h")) && isfile(joinpath(crate, "Cargo.toml")) ||
        give_up("the package is not inside a checkout")
    Sys.which("cargo") === nothing && give_up("cargo is not on the PATH")
    target = get(ENV, "CARGO_TARGET_DIR", "")
    target = isempty(target) ? joinpath(crate, "target") : abspath(target)
    built = joinpath(target, "release", LIBRARY_FILE)
    isfile(built) || @info "Building $built with cargo, which takes a few minutes once"
    # By name: Sys.which may resolve the link to rustup, which acts by the name that it is called by.
    command = Cmd(`cargo build --quiet --release --locked --lib --target-dir $target`; dir=crate, ignorestatus=true)
    success(run(command)) || give_up("cargo failed")
    return built
end

c_string(name::Symbol) = unsafe_string(ccall(c_function(name), Cstring, ()))

"""
    version() -> VersionNumber

The version of the library in use.
"""
version() = VersionNumber(c_string(:conot_version))

"""
    build_info() -> String

One line with the library's version, its vector instructions and its dense back end.
"""
build_info() = c_string(:conot_build_info)
