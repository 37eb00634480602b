//! Shortest augmenting paths over whole rows, with vector scans. On a small assignment that is quicker than any list.

use std::collections::VecDeque;

use super::assignment::FREE;
use crate::dual::Context;
use crate::error::Result;
use crate::kernel::{Frontier, Simd};
use crate::matrix::Columns;
use crate::memory::Buffer;
use crate::problem::Vectors;
use crate::screen::cost_spread;

/// The caller is heard once in so many searches.
const SEARCHES_A_POLL: usize = 32;

/// Bidding ends after this many bids for each row. By then the rivals outbid each other by little, and searches are quicker.
const BIDS_A_ROW: usize = 5;
/// A bid is at most this many times the spread of the cost, so that a barrier stays out of the duals.
const HIGHEST_BID: f64 = 16.0;

/// Jonker and Volgenant's start, which matches most rows by short scans. Each column's dual begins at its least cost. A free row then
/// takes its best column from whoever has it, and lowers its dual until the second best is as good. Gives those duals.
fn bid(simd: Simd, costs: &[f64], highest: f64, cols: &mut [u32], rows: &mut [u32]) -> Vec<f64> {
    let n = cols.len();
    let mut y = vec![f64::INFINITY; n];
    costs.chunks(n).for_each(|row| simd.lower_to(&mut y, row));
    y.iter_mut().for_each(|dual| *dual = if dual.is_finite() { *dual } else { 0.0 });
    let mut waiting: VecDeque<u32> = (0..n as u32).collect();
    for _ in 0..BIDS_A_ROW * n {
        let Some(row) = waiting.pop_front() else { break };
        let (col, lead) = simd.best_with_lead(&costs[row as usize * n..][..n], &y);
        // A tie is left to the searches, which look for a free column among the equals.
        if lead > 0.0 || lead == 0.0 && rows[col] == FREE {
            (y[col], cols[row as usize]) = (y[col] - lead.min(highest), col as u32);
            let outbid = std::mem::replace(&mut rows[col], row);
            if outbid != FREE {
                cols[outbid as usize] = FREE;
                waiting.push_back(outbid);
            }
        }
    }
    y
}

/// Each row's column, if it has found one, and duals that prove those matches optimal.
pub fn solve(cx: &mut Context) -> Result<(Vec<u32>, Vectors)> {
    let (problem, simd, n) = (cx.problem, cx.team.simd, cx.problem.cols());
    let (mut scratch, mut copy) = (Buffer::new(problem.cost.cursor_len())?, Buffer::default());
    let mut cursor = problem.cost.cursor(&mut &mut scratch[..]);
    let costs: &[f64] = if let Some(cells) = problem.cost.as_rows() {
        cells
    } else {
        copy.resize(n * n)?;
        for (i, out) in copy.chunks_mut(n).enumerate() {
            simd.write_affine(problem.cost.read(simd, i, Columns::All, true, &mut cursor), out);
        }
        &copy
    };
    let row_of = |i: usize| &costs[i * n..][..n];
    let (mut cols, mut rows) = (vec![FREE; n], vec![FREE; n]);
    let mut y = bid(simd, costs, HIGHEST_BID * cost_spread(cx, 0.0)?, &mut cols, &mut rows);
    let (mut distances, mut via) = (vec![0.0; n], vec![0.0; n]);
    let mut taken: Vec<f64> = rows.iter().map(|&row| if row == FREE { 0.0 } else { f64::INFINITY }).collect();
    let mut passed = Vec::new();
    for start in (0..n).take_while(|start| start % SEARCHES_A_POLL != SEARCHES_A_POLL - 1 || !cx.should_stop()) {
        if cols[start] != FREE {
            continue;
        }
        distances.fill(f64::INFINITY);
        let (mut row, mut offset) = (start, 0.0);
        let (sink, shortest) = loop {
            let frontier = Frontier { duals: &y, taken: &taken, distances: &mut distances, via: &mut via };
            let (col, distance) = simd.relax(row_of(row), offset, row as f64, frontier);
            if distance == f64::INFINITY || rows[col] == FREE {
                break (col, distance);
            }
            // A column that has been passed is out of every later row's reach.
            passed.push((col, y[col], distance));
            row = rows[col] as usize;
            offset = distance - (row_of(row)[col] - y[col]);
            (y[col], distances[col]) = (f64::NEG_INFINITY, f64::INFINITY);
        };
        let is_found = shortest < f64::INFINITY;
        passed
            .drain(..)
            .for_each(|(col, dual, distance)| y[col] = if is_found { dual - (shortest - distance) } else { dual });
        if !is_found {
            break;
        }
        taken[sink] = f64::INFINITY;
        let mut col = sink as u32;
        while col != FREE {
            rows[col as usize] = via[col as usize] as u32;
            col = std::mem::replace(&mut cols[via[col as usize] as usize], col);
        }
    }
    let x = cols
        .iter()
        .enumerate()
        .map(|(i, &j)| if j == FREE { 0.0 } else { row_of(i)[j as usize] - y[j as usize] })
        .collect();
    Ok((cols, Vectors { rows: x, cols: y, ..Vectors::default() }))
}
