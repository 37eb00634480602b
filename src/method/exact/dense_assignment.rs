//! Shortest augmenting paths over whole rows, with vector scans. On a small assignment that is quicker than any list.

use super::assignment::FREE;
use crate::dual::Context;
use crate::error::Result;
use crate::kernel::Frontier;
use crate::matrix::Columns;
use crate::memory::Buffer;
use crate::problem::Vectors;

/// The caller is heard once in so many searches.
const SEARCHES_A_POLL: usize = 32;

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
    let mut y = vec![0.0; n];
    let (mut cols, mut rows) = (vec![FREE; n], vec![FREE; n]);
    let (mut distances, mut via, mut taken) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    let mut passed = Vec::new();
    for start in (0..n).take_while(|start| start % SEARCHES_A_POLL != SEARCHES_A_POLL - 1 || !cx.should_stop()) {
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
