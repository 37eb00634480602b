//! Threads that stand in for ranks in tests.

use std::sync::{Arc, Barrier, Mutex};

use super::{Reduction, Team};
use crate::kernel::Simd;

/// What `work` gives on each rank.
pub fn on_ranks<T: Send>(size: usize, work: impl Fn(&mut Team) -> T + Sync) -> Vec<T> {
    let network = Arc::new((Barrier::new(size), Mutex::new(vec![Vec::new(); size])));
    let as_rank = |rank: usize| {
        let (mut team, network) = (Team::new(Simd::chosen().unwrap()).unwrap(), network.clone());
        let allreduce = move |data: &mut [f64], reduction| {
            let (barrier, parts) = &*network;
            parts.lock().unwrap()[rank] = data.to_vec();
            barrier.wait();
            let combine = |a: f64, b| if reduction == Reduction::Sum { a + b } else { a.max(b) };
            for (at, out) in data.iter_mut().enumerate() {
                *out = parts.lock().unwrap().iter().map(|part| part[at]).reduce(combine).unwrap();
            }
            barrier.wait();
            Ok(())
        };
        team.join(rank, size, Arc::new(allreduce));
        work(&mut team)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..size).map(|rank| scope.spawn(move || as_rank(rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
