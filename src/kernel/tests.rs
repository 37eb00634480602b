//! Every level of this processor against libm and plain loops, at lengths that do and do not fill a vector.

use super::*;

fn each_level_and_length(check: impl Fn(Simd, usize)) {
    for simd in Simd::available() {
        for len in (0..=57).chain([64, 203]) {
            check(simd, len);
        }
    }
}

fn wave(len: usize, phase: f64) -> Vec<f64> {
    (0..len).map(|k| (k as f64 * 2.39 + phase).sin()).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!(found == expected || (found - expected).abs() <= 1e-13 * (1.0 + expected.abs()), "{found} for {expected}");
}

#[test]
fn exp_is_within_two_ulps_of_libm() {
    let wide = (0..200_003).map(|k| -708.0 + 1417.78 * k as f64 / 200_002.0);
    let arguments: Vec<f64> = wide.chain(wave(10_001, 0.0)).chain([0.0, 1e-300, -1e-17]).collect();
    for simd in Simd::available() {
        let mut values = arguments.clone();
        simd.exp_in_place(&mut values, 1.0);
        for (x, value) in arguments.iter().zip(values) {
            assert!(value.to_bits().abs_diff(x.exp().to_bits()) <= 2, "{}: exp({x}) = {value}", simd.name());
        }
    }
}

#[test]
fn exp_underflows_to_zero_overflows_to_infinity_and_keeps_nan() {
    let zero = [f64::NEG_INFINITY, -f64::MAX, -1e18, -1e5, -745.2, -708.01].map(|x| (x, 0.0));
    let infinite = [709.79, 711.0, 1e5, 1e18, f64::MAX, f64::INFINITY].map(|x| (x, f64::INFINITY));
    each_level_and_length(|simd, len| {
        for (x, expected) in zero.into_iter().chain(infinite).chain([(0.0, 1.0)]) {
            let mut values = vec![x; len];
            simd.exp_in_place(&mut values, 1.0);
            assert_eq!(values, vec![expected; len], "{}: exp({x})", simd.name());
        }
        let mut values = vec![f64::NAN; len];
        simd.exp_in_place(&mut values, 1.0);
        assert!(values.iter().all(|value| value.is_nan()));
    });
}

#[test]
fn exponents_and_their_sums_match_the_formula() {
    each_level_and_length(|simd, len| {
        let (mut minus, coarse, fine, data) = (wave(len, 0.0), wave(len, 1.0), wave(len, 2.0), wave(len, 3.0));
        minus.iter_mut().skip(1).step_by(3).for_each(|cell| *cell = f64::INFINITY);
        let term = Term { values: Affine::new(&data, -0.5, 0.1), coarse: 0.3, fine: -0.7 };
        for (count, is_compensated) in (0..4).flat_map(|count| [(count, false), (count, true)]) {
            let terms = &vec![term; count];
            let of = Exponents {
                is_compensated,
                gain: 2.0,
                minus: &minus,
                coarse_scalar: -9.0,
                coarse: &coarse,
                fine_scalar: 0.5,
                fine: &fine,
                terms,
            };
            let expected: Vec<f64> = (0..len)
                .map(|j| {
                    2.0 * (coarse[j] - 9.0 - minus[j]) + 0.5 + fine[j] - 0.1 * count as f64 * (0.1 - 0.5 * data[j])
                })
                .collect();
            let (mut z, mut values) = (vec![0.0; len], vec![0.0; len]);
            assert_close(simd.exponents(&of, &mut z), expected.iter().copied().fold(f64::NEG_INFINITY, f64::max));
            let (sum, weighted) = simd.exp_and_sums(&z, -17.0, &minus, terms, &mut values);
            (0..len).for_each(|j| assert_close(values[j], (expected[j] + 17.0).exp()));
            assert_close(sum, values.iter().sum());
            assert_close(weighted, (0..len).filter(|&j| minus[j].is_finite()).map(|j| values[j] * minus[j]).sum());
        }
    });
}

#[test]
fn weighted_sums_match_plain_loops() {
    each_level_and_length(|simd, len| {
        let (weights, data): (Vec<f64>, _) = (wave(len, 0.0).iter().map(|w| w + 1.5).collect(), wave(len, 1.0));
        let values = Affine::new(&data, 4.0, 1.0);
        let total = |f: &dyn Fn(f64) -> f64| (0..len).map(|j| weights[j] * f(values.at(j))).sum::<f64>();
        assert_close(simd.absolute_sum(&data), data.iter().map(|x| x.abs()).sum());
        assert_close(simd.dot(&weights, values, 0.25), total(&|g| g - 0.25));
        let (signed, absolute) = simd.signed_and_absolute(&weights, values);
        assert_close(signed, total(&|g| g));
        assert_close(absolute, total(&f64::abs));

        let (mut out, mut sums) = (vec![0.0; len], vec![1.0; len]);
        assert_close(simd.deviations(&weights, 3.0, values, 0.25, &mut out), total(&|g| 3.0 * (g - 0.25).powi(2)));
        simd.add_scaled(&mut sums, -1.0, &out);
        (0..len).for_each(|j| assert_close(sums[j], 1.0 - 3.0 * weights[j] * (values.at(j) - 0.25)));
        sums.fill(1.0);
        simd.raise_to(&mut sums, &weights, -0.5);
        (0..len).for_each(|j| assert_close(sums[j], (weights[j] - 0.5).max(1.0)));
    });
}

#[test]
fn single_precision_rows_are_centred_in_double_precision() {
    each_level_and_length(|simd, len| {
        let (wide, x): (Vec<f64>, _) = (wave(len, 0.0).iter().map(|w| w + 1.5).collect(), wave(len, 1.0));
        let mut narrow = vec![0.0; len];
        simd.narrow(&wide, 0.5, &mut narrow);
        assert_eq!(narrow, wide.iter().map(|w| (0.5 * w) as f32).collect::<Vec<_>>());
        let weight = |j: usize| f64::from(narrow[j]);
        let mean = (0..len).map(|j| weight(j) * x[j]).sum::<f64>() / (0..len).map(weight).sum::<f64>();
        let mut y = vec![1.0; len];
        simd.add_centred(&mut y, 3.0, &narrow, &x, 1.0, 0.0);
        (0..len).for_each(|j| assert_close(y[j], 1.0 + 3.0 * weight(j) * (x[j] - mean)));
        y.fill(1.0);
        let rows = super::NarrowRows { cells: &narrow.repeat(5), stride: len };
        simd.add_narrow_rows(rows, &[1.0, 2.0, 3.0, 4.0, 5.0], &mut y);
        (0..len).for_each(|j| assert_close(y[j], 1.0 + 15.0 * weight(j)));
        let mut dots = [0.0; 5];
        simd.narrow_dots(rows, &x, &mut dots);
        dots.into_iter().for_each(|dot| assert_close(dot, (0..len).map(|j| weight(j) * x[j]).sum()));
    });
}

#[test]
fn ranges_see_every_position() {
    each_level_and_length(|simd, len| {
        for place in 0..len {
            let mut x = vec![3.0; len];
            x[place] = f64::INFINITY;
            assert_eq!(simd.range(&x), (if len == 1 { f64::INFINITY } else { 3.0 }, f64::INFINITY));
            x[place] = 2.5;
            assert_eq!(simd.range(&x).0, 2.5);
            assert_eq!(simd.least_nonzero(Affine::new(&x, 1.0, -3.0)), 0.5);
            assert!(simd.least_nonzero(Affine { floor: 0.6, ..Affine::new(&x, 1.0, -3.0) }) > 0.6);
            x[place] = f64::NAN;
            assert!(simd.range(&x).0.is_nan());
        }
    });
}

#[test]
fn selections_list_the_same_cells_as_a_filter() {
    each_level_and_length(|simd, len| {
        let (mut x, each, lowered) = (wave(len, 0.0), wave(len, 1.0), wave(len, 2.0));
        x.iter_mut().step_by(5).for_each(|cell| *cell = f64::NEG_INFINITY);
        let filter = |keep: &dyn Fn(usize) -> bool| (0..len as u32).filter(|&j| keep(j as usize)).collect::<Vec<_>>();
        let mut out = vec![0; len + SELECT_SLACK];
        let count = simd.select_above(&x, -0.3, &mut out);
        assert_eq!(out[..count], filter(&|j| x[j] > -0.3));
        assert_eq!(simd.count_above(&x, -0.3), count);
        let count =
            simd.select_above_floors(&x, Floors { ceiling: 0.2, each: &each, lowered: Some(&lowered) }, -0.3, &mut out);
        assert_eq!(out[..count], filter(&|j| x[j] - (each[j].min(0.2) - lowered[j]) > -0.3));
    });
}

#[test]
fn a_ceiling_only_lowers_the_level() {
    let widest = Simd::available().pop().unwrap().name();
    assert_eq!(Simd::at_most("").unwrap().name(), widest);
    assert_eq!(Simd::at_most("AVX512").unwrap().name(), widest);
    assert_eq!(Simd::at_most("scalar").unwrap().name(), "scalar");
    assert!(Simd::at_most("sse9").is_none());
}

#[test]
fn short_rows_are_normalised_and_centred_one_by_one() {
    each_level_and_length(|simd, len| {
        let starts = [5, 6, 7 + len, 10 + len];
        let (x, values) = (wave(5 + len, 0.0), wave(5 + len, 1.0));
        // Far beyond what exp can take without a shift.
        let (mut q, mut log_sums, mut out) = (x.iter().map(|x| x + 1024.0).collect::<Vec<_>>(), [0.0; 3], x.clone());
        simd.exp_rows(&mut q, &starts, &mut [0.0; 3], |i, top, sum| {
            log_sums[i] = top + sum.ln();
            (i + 1) as f64 / sum
        });
        simd.row_deviations(&q, &values, &starts, &[1.0, 2.0, 3.0], &mut out);
        for (i, total) in [1.0, 2.0, 3.0].into_iter().enumerate() {
            let row = || starts[i] - 5..starts[i + 1] - 5;
            let sum: f64 = row().map(|at| x[at].exp()).sum();
            assert_close(log_sums[i], 1024.0 + sum.ln());
            assert!(row().all(|at| (q[at] - total * x[at].exp() / sum).abs() < 1e-12));
            let mean = row().map(|at| q[at] * values[at]).sum::<f64>() / total;
            row().for_each(|at| assert_close(out[at], q[at] * (values[at] - mean)));
        }
        let marks: Vec<f64> = (0..q.len()).map(|at| (at % 2) as f64).collect();
        let squares = q.iter().zip(&marks).map(|(q, mark)| mark * q * (2.0 * q).min(1.0));
        assert_close(simd.capped_squares(&q, &vec![0.5; q.len()], &marks), squares.sum());
        assert_eq!(simd.dot_with_infinities(&[0.0, 2.0], &[f64::INFINITY, 3.0]), 6.0);
    });
}

#[test]
fn tilted_rows_are_summed_on_each_side() {
    each_level_and_length(|simd, len| {
        let (mut x, data) = (wave(len + 1, 0.0), wave(len + 1, 1.0));
        x.iter_mut().skip(1).step_by(4).for_each(|cell| *cell = f64::NEG_INFINITY);
        let (levers, mut out) = (Affine::new(&data, 2.0, 0.3), vec![0.0; len + 1]);
        let sums = simd.tilted_exp(&x, -1.5, levers, &mut out);
        let exponent = |j: usize| x[j] - 1.5 * levers.at(j);
        assert_close(sums.top, (0..=len).map(exponent).fold(f64::NEG_INFINITY, f64::max));
        (0..=len).for_each(|j| assert_close(out[j], (exponent(j) - sums.top).exp()));
        assert_close(sums.all, out.iter().sum());
        for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
            let moment = |power| (0..=len).map(|j| out[j] * (sign * levers.at(j)).max(0.0).powi(power)).sum();
            assert_close(sums.first[side], moment(1));
            assert_close(sums.second[side], moment(2));
        }
    });
}
