//! The C interface: pointers in, a status out. The doc comments here become `include/conot.h`, and state what makes each
//! call sound: pointers that are NULL or valid for their stated length, and a solver that no other thread is using.
#![allow(clippy::missing_safety_doc)]

mod batch;
mod constants;
mod data;
mod derivatives;
mod families;
mod guard;
mod info;
mod lifetime;
mod matrices;
mod pointers;
mod proofs;
mod ranks;
mod results;
mod settings;
mod solving;
mod targets;
mod watcher;
