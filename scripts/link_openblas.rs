//! The part of the build script that finds a static OpenBLAS, and links only what `dpotrf` needs of it.

use std::collections::BTreeSet;
use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The Cholesky factorisation. OpenBLAS has it in C, unlike most of LAPACK, so it needs no Fortran runtime.
const ROUTINE: &str = "dpotrf_";
/// The kernels that it may call. These are whole families, so that another version of OpenBLAS may choose within them.
const USED_KERNELS: [&str; 7] = ["daxpy_", "dcopy_", "ddot_", "dgemm_", "dgemv_", "dscal_", "dtrsm_"];
/// Of those, only the interface of `dgemm` calls these.
const UNUSED_KERNELS: &str = "dgemm_small_";
const STAND_IN: &str = r#"#include <stdio.h>
#include <stdlib.h>
static void left_out(void) {
    fputs("conot: this OpenBLAS needs a kernel that was not linked. Build with CONOT_OPENBLAS=off.\n", stderr);
    abort();
}
"#;

pub fn link(out: &Path) {
    println!("cargo::rustc-check-cfg=cfg(openblas)");
    println!("cargo::rerun-if-env-changed=CONOT_OPENBLAS");
    if env::var_os("CARGO_FEATURE_OPENBLAS_STATIC").is_some() {
        println!("cargo::rustc-cfg=openblas");
        return;
    }
    let Some(archive) = chosen_archive() else { return };
    println!("cargo::rerun-if-changed={}", archive.display());
    match trim(&archive, out) {
        // Whole, because `lax` asks for the routine only after a linker that reads in order has passed this crate.
        Ok(trimmed) => link_archive(&trimmed, "static:+whole-archive"),
        Err(why) => {
            println!("cargo::warning=all kernels of OpenBLAS are linked, which makes the library larger: {why}");
            link_archive(&archive, "static");
        }
    }
    println!("cargo::rustc-cfg=openblas");
}

fn chosen_archive() -> Option<PathBuf> {
    match env::var_os("CONOT_OPENBLAS").filter(|value| !value.is_empty()) {
        Some(value) if value == "off" => None,
        Some(value) => {
            let path = PathBuf::from(value);
            assert!(path.is_file(), "CONOT_OPENBLAS must be `off` or a static archive, but {path:?} is not a file");
            std::path::absolute(path).ok()
        }
        None => debian_archive().or_else(|| {
            println!(
                "cargo::warning=no static OpenBLAS was found, so dense solves use faer. \
                 See CONOT_OPENBLAS in docs/building.md."
            );
            None
        }),
    }
}

/// The serial flavour: the threaded ones start threads in the host as soon as they are loaded.
fn debian_archive() -> Option<PathBuf> {
    if env::var("HOST") != env::var("TARGET") {
        return None;
    }
    let multiarch = output(Command::new(compiler()).arg("-print-multiarch")).ok()?;
    let path = PathBuf::from(format!("/usr/lib/{}/openblas-serial/libopenblas.a", multiarch.trim()));
    path.is_file().then_some(path)
}

/// Makes an archive of one object, which holds the routine and what it calls.
///
/// For each processor OpenBLAS has a table of all its kernels, so a linker would take them all, in every precision.
/// Defining the unused ones first keeps them out. All but the routine then becomes local, so that a program's own
/// OpenBLAS never meets these tables.
fn trim(archive: &Path, out: &Path) -> Result<PathBuf, String> {
    let vendor = env::var("CARGO_CFG_TARGET_VENDOR").unwrap_or_default();
    if env::var_os("CARGO_CFG_UNIX").is_none() || vendor == "apple" {
        return Err("only ELF objects can be trimmed".into());
    }
    let symbols = output(tool("nm")?.args(["--print-file-name", "--portability", "--extern-only"]).arg(archive))?;
    assert!(
        symbols.contains(&format!(": {ROUTINE} T ")),
        "CONOT_OPENBLAS must be an OpenBLAS with LAPACK, but {archive:?} does not define {ROUTINE}"
    );
    let unused: BTreeSet<&str> = symbols.lines().filter_map(listed_kernel).filter(|name| !is_used(name)).collect();
    let aliases = unused.iter().map(|name| format!("void {name}(void) __attribute__((alias(\"left_out\")));\n"));
    let [source, object, trimmed] = ["stand_ins.c", "openblas.o", "libconot_openblas.a"].map(|name| out.join(name));
    fs::write(&source, STAND_IN.to_owned() + &aliases.collect::<String>()).expect("OUT_DIR is writable");

    let flags = ["-fPIC", "-r", "-nostdlib", "-u", ROUTINE, "-o"];
    output(Command::new(compiler()).args(flags).args([&object, &source]).arg(archive))?;
    output(tool("objcopy")?.args(["--strip-debug", "--keep-global-symbol", ROUTINE]).arg(&object))?;
    output(tool("ar")?.arg("rcs").args([&trimmed, &object]))?;
    Ok(trimmed)
}

/// The kernel in a line of `nm` such as `libopenblas.a[setparam_ZEN.o]: sgemm_kernel_ZEN U`.
fn listed_kernel(line: &str) -> Option<&str> {
    let (processor, symbol) = line.split_once("[setparam_")?.1.split_once(".o]: ")?;
    symbol.trim_end().strip_suffix(" U").filter(|name| name.ends_with(processor))
}

fn is_used(kernel: &str) -> bool {
    USED_KERNELS.iter().any(|family| kernel.starts_with(family)) && !kernel.starts_with(UNUSED_KERNELS)
}

/// In a cross build, cargo's linker is the one that knows the target.
fn compiler() -> OsString {
    let linker = env::var_os("RUSTC_LINKER").filter(|_| env::var("HOST") != env::var("TARGET"));
    linker.or_else(|| env::var_os("CC")).unwrap_or("cc".into())
}

/// A program of the binutils that go with the compiler.
fn tool(name: &str) -> Result<Command, String> {
    let path = output(Command::new(compiler()).arg(format!("-print-prog-name={name}")))?;
    Ok(Command::new(path.trim()))
}

fn output(command: &mut Command) -> Result<String, String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let ended = command.output().map_err(|error| format!("{program} did not start: {error}"))?;
    if !ended.status.success() {
        let complaint = String::from_utf8_lossy(&ended.stderr);
        return Err(format!("{program} failed: {}", complaint.lines().next().unwrap_or_default()));
    }
    Ok(String::from_utf8_lossy(&ended.stdout).into_owned())
}

fn link_archive(path: &Path, kind: &str) {
    let (folder, name) = path.parent().zip(path.file_stem()).expect("the path names a file");
    let name = name.to_string_lossy();
    println!("cargo::rustc-link-search=native={}", folder.display());
    println!("cargo::rustc-link-lib={kind}={}", name.strip_prefix("lib").unwrap_or(&name));
}
