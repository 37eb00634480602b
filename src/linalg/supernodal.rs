//! Solves with a supernodal Cholesky factor in a fixed order of operations. `faer`'s own solve rounds as the processor suits.

use faer::sparse::linalg::cholesky::supernodal::{SupernodalLltRef, SupernodeRef};

use super::{add_scaled, dot};

type Supernode<'a> = SupernodeRef<'a, usize, f64>;

/// Replaces `x` by `(L L')^-1 x`. `scratch` is as long as `x`.
pub fn solve_in_place(factor: SupernodalLltRef<usize, f64>, x: &mut [f64], scratch: &mut [f64]) {
    let supernodes = || (0..factor.symbolic().n_supernodes()).map(|index| factor.supernode(index));
    for node in supernodes() {
        on_rows_of(node, x, scratch, |x| {
            for k in 0..node.val().ncols() {
                let column = column(node, k);
                let value = x[k] / column[k];
                add_scaled(&mut x[k + 1..], -value, &column[k + 1..]);
                x[k] = value;
            }
        });
    }
    for node in supernodes().rev() {
        on_rows_of(node, x, scratch, |x| {
            for k in (0..node.val().ncols()).rev() {
                let column = column(node, k);
                x[k] = (x[k] - dot(&x[k + 1..], &column[k + 1..])) / column[k];
            }
        });
    }
}

/// A supernode is a dense block: a triangle on the diagonal, and below it the rows of its pattern.
fn on_rows_of(node: Supernode, x: &mut [f64], scratch: &mut [f64], work: impl FnOnce(&mut [f64])) {
    let rows = || (node.start()..node.start() + node.val().ncols()).chain(node.pattern().iter().copied());
    let gathered = &mut scratch[..node.val().nrows()];
    rows().enumerate().for_each(|(at, row)| gathered[at] = x[row]);
    work(gathered);
    rows().enumerate().for_each(|(at, row)| x[row] = gathered[at]);
}

fn column(node: Supernode<'_>, k: usize) -> &[f64] {
    node.val().col(k).try_as_col_major().expect("a supernode is stored by columns").as_slice()
}
