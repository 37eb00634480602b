//! The integers that stand for statuses and choices.

use std::ffi::CStr;

use crate::{Error, Method, Metric, Penalty, Result, Sense, Slack, Status};

/// Success. From a solve or a step: converged.
pub const CONOT_OK: i32 = 0;
/// Not converged yet. Results are readable after this and every other positive status.
pub const CONOT_RUNNING: i32 = 1;
/// The call used its iterations; another call carries on.
pub const CONOT_ITERATION_LIMIT: i32 = 2;
/// The call used its time; another call carries on.
pub const CONOT_TIME_LIMIT: i32 = 3;
/// The callback asked to stop; another call carries on.
pub const CONOT_INTERRUPTED: i32 = 4;
/// No plan meets the marginals and the constraints.
pub const CONOT_INFEASIBLE: i32 = 5;
/// Double precision allows no further progress. The solver holds the best iterate.
pub const CONOT_STALLED: i32 = 6;
/// A pointer is NULL.
pub const CONOT_ERROR_NULL: i32 = -1;
/// A number or a constant is outside what is allowed.
pub const CONOT_ERROR_VALUE: i32 = -2;
/// A length, a size or an index does not fit.
pub const CONOT_ERROR_SIZE: i32 = -3;
/// Something must be set first, or the call came from the solver's own callback.
pub const CONOT_ERROR_NOT_READY: i32 = -4;
/// Memory could not be allocated.
pub const CONOT_ERROR_MEMORY: i32 = -5;
/// This combination of features is not supported.
pub const CONOT_ERROR_UNSUPPORTED: i32 = -6;
/// A fault in conot. Only conot_destroy works on that solver afterwards.
pub const CONOT_ERROR_INTERNAL: i32 = -7;
/// Processes that share a problem could not communicate.
pub const CONOT_ERROR_COMMUNICATION: i32 = -8;
/// Layout: cell (i, j) is at i * cols + j, as in C and numpy.
pub const CONOT_ROW_MAJOR: i32 = 0;
/// Layout: cell (i, j) is at j * rows + i, as in Fortran, Julia and Eigen.
pub const CONOT_COLUMN_MAJOR: i32 = 1;
/// Sense: <D, P> >= bound.
pub const CONOT_AT_LEAST: i32 = 0;
/// Sense: <D, P> <= bound.
pub const CONOT_AT_MOST: i32 = 1;
/// Sense: <D, P> == bound.
pub const CONOT_EQUAL: i32 = 2;
/// Method: Newton's method on a screened support. The default and the fastest.
pub const CONOT_METHOD_AUTO: i32 = 0;
/// Method: the paper's Algorithm 1.
pub const CONOT_METHOD_SINKHORN: i32 = 1;
/// Method: the greedy variant of the paper's Theorem 3.
pub const CONOT_METHOD_GREEDY: i32 = 2;
/// Method: the paper's Algorithm 2; with a schedule, Algorithm 3.
pub const CONOT_METHOD_SNS: i32 = 3;
/// Method: the linear program itself, without entropy. The plan is a vertex, and neither eta nor a gap target is needed.
pub const CONOT_METHOD_EXACT: i32 = 4;
/// Slack: an inequality's slack has its own entropy, as in the paper. The default.
pub const CONOT_SLACK_ENTROPIC: i32 = 0;
/// Slack: no entropy, so a bound that does not bind has no effect.
pub const CONOT_SLACK_EXACT: i32 = 1;
/// Penalty: a sum must lie in its interval, and the weight is ignored.
pub const CONOT_HARD: i32 = 0;
/// Penalty: weight * (v log(v / t) - v + t), where t is the point of the interval that is nearest to the sum v.
pub const CONOT_KL: i32 = 1;
/// Penalty: weight * |v - t|.
pub const CONOT_ABSOLUTE: i32 = 2;
/// Penalty: weight * (v - t)^2 / 2.
pub const CONOT_SQUARED: i32 = 3;

/// Element: double.
pub const CONOT_F64: i32 = 0;
/// Element: float.
pub const CONOT_F32: i32 = 1;
/// Metric: the sum of the squared differences.
pub const CONOT_SQUARED_EUCLIDEAN: i32 = 0;
/// Metric: the root of that sum.
pub const CONOT_EUCLIDEAN: i32 = 1;
/// Metric: the sum of the absolute differences.
pub const CONOT_MANHATTAN: i32 = 2;
/// Metric: one minus the cosine of the angle between two vectors, neither of which may be 0.
pub const CONOT_COSINE: i32 = 3;
/// Metric: the way along a sphere of radius 1, between points that are a latitude and a longitude in degrees.
pub const CONOT_GREAT_CIRCLE: i32 = 4;
/// Reduction: the sum over the ranks.
pub const CONOT_SUM: i32 = 0;
/// Reduction: the maximum over the ranks.
pub const CONOT_MAX: i32 = 1;

pub(super) fn status_name(status: i32) -> &'static CStr {
    match status {
        CONOT_OK => c"CONOT_OK",
        CONOT_RUNNING => c"CONOT_RUNNING",
        CONOT_ITERATION_LIMIT => c"CONOT_ITERATION_LIMIT",
        CONOT_TIME_LIMIT => c"CONOT_TIME_LIMIT",
        CONOT_INTERRUPTED => c"CONOT_INTERRUPTED",
        CONOT_INFEASIBLE => c"CONOT_INFEASIBLE",
        CONOT_STALLED => c"CONOT_STALLED",
        CONOT_ERROR_NULL => c"CONOT_ERROR_NULL",
        CONOT_ERROR_VALUE => c"CONOT_ERROR_VALUE",
        CONOT_ERROR_SIZE => c"CONOT_ERROR_SIZE",
        CONOT_ERROR_NOT_READY => c"CONOT_ERROR_NOT_READY",
        CONOT_ERROR_MEMORY => c"CONOT_ERROR_MEMORY",
        CONOT_ERROR_UNSUPPORTED => c"CONOT_ERROR_UNSUPPORTED",
        CONOT_ERROR_INTERNAL => c"CONOT_ERROR_INTERNAL",
        CONOT_ERROR_COMMUNICATION => c"CONOT_ERROR_COMMUNICATION",
        _ => c"unknown status",
    }
}

pub(super) fn status_code(status: Status) -> i32 {
    match status {
        Status::Converged => CONOT_OK,
        Status::Running => CONOT_RUNNING,
        Status::IterationLimit => CONOT_ITERATION_LIMIT,
        Status::TimeLimit => CONOT_TIME_LIMIT,
        Status::Interrupted => CONOT_INTERRUPTED,
        Status::Infeasible => CONOT_INFEASIBLE,
        Status::Stalled => CONOT_STALLED,
    }
}

pub(super) fn error_code(error: &Error) -> i32 {
    match error {
        Error::Value(_) => CONOT_ERROR_VALUE,
        Error::Size(_) => CONOT_ERROR_SIZE,
        Error::NotReady(_) => CONOT_ERROR_NOT_READY,
        Error::Memory(_) => CONOT_ERROR_MEMORY,
        Error::Unsupported(_) => CONOT_ERROR_UNSUPPORTED,
        Error::Communication(_) => CONOT_ERROR_COMMUNICATION,
        Error::Interrupted(_) => CONOT_INTERRUPTED,
        Error::Stalled(_) => CONOT_STALLED,
        Error::Null(_) => CONOT_ERROR_NULL,
    }
}

const METHODS: [(i32, Method); 5] = [
    (CONOT_METHOD_AUTO, Method::Auto),
    (CONOT_METHOD_SINKHORN, Method::Sinkhorn),
    (CONOT_METHOD_GREEDY, Method::Greedy),
    (CONOT_METHOD_SNS, Method::Sns),
    (CONOT_METHOD_EXACT, Method::Exact),
];

pub(super) fn method_code(method: Method) -> i32 {
    METHODS.iter().find(|&&(_, known)| known == method).expect("every method has a code").0
}

pub(super) fn method(code: i32) -> Result<Method> {
    decode("method", code, &METHODS, "one of the CONOT_METHOD constants")
}

pub(super) fn slack(code: i32) -> Result<Slack> {
    let known = [(CONOT_SLACK_ENTROPIC, Slack::Entropic), (CONOT_SLACK_EXACT, Slack::Exact)];
    decode("slack", code, &known, "CONOT_SLACK_ENTROPIC or CONOT_SLACK_EXACT")
}

pub(super) fn sense(code: i32) -> Result<Sense> {
    let known = [(CONOT_AT_LEAST, Sense::AtLeast), (CONOT_AT_MOST, Sense::AtMost), (CONOT_EQUAL, Sense::Equal)];
    decode("sense", code, &known, "CONOT_AT_LEAST, CONOT_AT_MOST or CONOT_EQUAL")
}

pub(super) fn penalty(code: i32, weight: f64) -> Result<Penalty> {
    let known = [
        (CONOT_HARD, Penalty::Hard),
        (CONOT_KL, Penalty::KullbackLeibler(weight)),
        (CONOT_ABSOLUTE, Penalty::Absolute(weight)),
        (CONOT_SQUARED, Penalty::Squared(weight)),
    ];
    decode("penalty", code, &known, "CONOT_HARD, CONOT_KL, CONOT_ABSOLUTE or CONOT_SQUARED")
}

pub(super) fn is_column_major(code: i32) -> Result<bool> {
    decode(
        "layout",
        code,
        &[(CONOT_ROW_MAJOR, false), (CONOT_COLUMN_MAJOR, true)],
        "CONOT_ROW_MAJOR or CONOT_COLUMN_MAJOR",
    )
}

pub(super) fn is_single(code: i32) -> Result<bool> {
    decode("the element", code, &[(CONOT_F64, false), (CONOT_F32, true)], "CONOT_F64 or CONOT_F32")
}

pub(super) fn metric(code: i32) -> Result<Metric> {
    let known = [
        (CONOT_SQUARED_EUCLIDEAN, Metric::SquaredEuclidean),
        (CONOT_EUCLIDEAN, Metric::Euclidean),
        (CONOT_MANHATTAN, Metric::Manhattan),
        (CONOT_COSINE, Metric::Cosine),
        (CONOT_GREAT_CIRCLE, Metric::GreatCircle),
    ];
    decode(
        "the metric",
        code,
        &known,
        "CONOT_SQUARED_EUCLIDEAN, CONOT_EUCLIDEAN, CONOT_MANHATTAN, CONOT_COSINE or CONOT_GREAT_CIRCLE",
    )
}

fn decode<T: Copy>(name: &str, code: i32, known: &[(i32, T)], choices: &str) -> Result<T> {
    let found = known.iter().find(|&&(known, _)| known == code);
    found.map(|&(_, value)| value).ok_or_else(|| Error::Value(format!("the {name} is {code}, but must be {choices}")))
}
