# Finding libconot. That waits for the first call, so that the package precompiles and loads without it.

const LIBRARY = Ref(C_NULL)
const LIBRARY_LOCK = ReentrantLock()
# Whether the package is being precompiled, when a stand-in answers every call.
const REHEARSING = Ref(false)

# The file that cargo builds.
library_file(kernel::Symbol) =
    Sys.iswindows(kernel) ? "conot.dll" : Sys.isapple(kernel) ? "libconot.dylib" : "libconot.so"

# A system without the development files has only the name with the version.
loader_names(kernel::Symbol) =
    Sys.iswindows(kernel) ? (library_file(kernel),) :
    (Sys.isapple(kernel) ? "libconot.0.dylib" : "libconot.so.0", library_file(kernel))

search_variable(kernel::Symbol) =
    Sys.iswindows(kernel) ? "PATH" : Sys.isapple(kernel) ? "DYLD_LIBRARY_PATH" : "LD_LIBRARY_PATH"

const LIBRARY_FILE = library_file(Sys.KERNEL)

const HOW_TO_INSTALL = """
    Do one of these:
      - set CONOT_LIBRARY to the path of $LIBRARY_FILE, or add its folder to $(search_variable(Sys.KERNEL));
      - in a checkout of conot, run `make install`, or build and install it with CMake;
      - install Rust, and use the package from a checkout: Pkg.develop(path="bindings/julia")."""

function c_function(name::Symbol)
    LIBRARY[] == C_NULL && lock(LIBRARY_LOCK) do
        LIBRARY[] == C_NULL && (LIBRARY[] = open_library())
    end
    address = dlsym(LIBRARY[], name; throw_error=false)
    address === nothing && error("$(dlpath(LIBRARY[])) has no $name: it is older than this version of ConOT")
    return address::Ptr{Cvoid}
end

function open_library()
    chosen = get(ENV, "CONOT_LIBRARY", "")
    isempty(chosen) || return open_chosen(chosen)
    for name in loader_names(Sys.KERNEL)
        library = dlopen(name; throw_error=false)
        library === nothing || return library
    end
    # Asked for now, since a cache may be used after its package has moved.
    sources = dirname(realpath(something(pathof(ConOT), @__FILE__)))
    return dlopen(build_library(dirname(dirname(dirname(sources)))))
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
