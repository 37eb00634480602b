//! Elementary functions that give the same bits on every processor.
//!
//! The C library's have variants with and without FMA, which now and then differ in the last bit, and ranks would drift apart.
//! They are quicker, so work on a single row, which no other rank repeats, may still use them.

pub trait Portable {
    fn portable_exp(self) -> Self;
    fn portable_exp2(self) -> Self;
    fn portable_exp_m1(self) -> Self;
    fn portable_ln(self) -> Self;
    fn portable_ln_1p(self) -> Self;
    fn portable_log2(self) -> Self;
}

impl Portable for f64 {
    fn portable_exp(self) -> Self {
        libm::exp(self)
    }

    fn portable_exp2(self) -> Self {
        libm::exp2(self)
    }

    fn portable_exp_m1(self) -> Self {
        libm::expm1(self)
    }

    fn portable_ln(self) -> Self {
        libm::log(self)
    }

    fn portable_ln_1p(self) -> Self {
        libm::log1p(self)
    }

    fn portable_log2(self) -> Self {
        libm::log2(self)
    }
}
