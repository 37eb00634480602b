//! The macros that compile a kernel for every instruction set, and loop over vectors.

/// Defines methods of `Simd`, each compiled once for every level. The first argument names the instruction set.
macro_rules! kernels {
    ($($(#[$doc:meta])* pub fn $name:ident($isa:ident $(, $arg:ident: $type:ty)* $(,)?) $(-> $output:ty)? $body:block)*) => {
        impl super::Simd {$(
            $(#[$doc])*
            #[inline]
            pub fn $name(self $(, $arg: $type)*) $(-> $output)? {
                #[inline(always)]
                fn generic<S: super::exp::Exponential>($isa: S $(, $arg: $type)*) $(-> $output)? $body

                let once = super::loops::Once;
                match self {
                    Self::Scalar => generic(once.give(pulp::Scalar) $(, $arg)*),
                    #[cfg(target_arch = "aarch64")]
                    Self::Neon(isa) => isa.vectorize(#[inline(always)] move || generic(once.give(isa) $(, $arg)*)),
                    #[cfg(target_arch = "x86_64")]
                    Self::Avx2(isa) => isa.vectorize(#[inline(always)] move || generic(once.give(isa) $(, $arg)*)),
                    #[cfg(target_arch = "x86_64")]
                    Self::Avx512(isa) => isa.vectorize(#[inline(always)] move || generic(once.give(isa) $(, $arg)*)),
                }
            }
        )*}
    };
}

/// Runs the body for each whole vector of `0..len`, then for the lanes that are left.
macro_rules! for_lanes {
    ($at:ident in $isa:ident, from $first:expr, $len:expr, $body:block) => {{
        let (len, width) = ($len, $isa.width());
        let mut start = $first;
        while len >= width && start <= len - width {
            let $at = super::lanes::Lanes::<_, true> { isa: $isa, start, len: width };
            $body
            start += width;
        }
        if start < len {
            let $at = super::lanes::Lanes::<_, false> { isa: $isa, start, len: len - start };
            $body
        }
    }};
    ($at:ident in $isa:ident, $len:expr, $body:block) => {
        for_lanes!($at in $isa, from 0, $len, $body)
    };
}

/// Like `for_lanes`, with the exponential of `$argument` given to the body. It takes those of several vectors at once.
macro_rules! for_exps {
    ($at:ident in $isa:ident, $len:expr, $exp:ident = exp($exponent:pat = $argument:expr), $body:block) => {{
        use super::{exp::Exponential, lanes::Lanes, loops::EXPS_AT_ONCE};
        let (len, width) = ($len, $isa.width());
        let group = EXPS_AT_ONCE * width;
        for first in (0..len / group).map(|index| index * group) {
            let mut exponents = [$isa.splat(0.0); EXPS_AT_ONCE];
            for (k, exponent) in exponents.iter_mut().enumerate() {
                let $at = Lanes::<_, true> { isa: $isa, start: first + k * width, len: width };
                *exponent = $argument;
            }
            let exps = Exponential::exps(exponents);
            for k in 0..EXPS_AT_ONCE {
                let $at = Lanes::<_, true> { isa: $isa, start: first + k * width, len: width };
                let ($exponent, $exp) = (exponents[k], exps[k]);
                $body
            }
        }
        for_lanes!($at in $isa, from len - len % group, len, {
            let exponent = $argument;
            let ($exponent, [$exp]) = (exponent, Exponential::exps([exponent]));
            $body
        });
    }};
}

/// Enough to keep the multipliers busy, and few enough for the sixteen registers of AVX2.
pub const EXPS_AT_ONCE: usize = 6;

/// Makes a closure callable only once. Any other is called through a shim that need not be inlined, and its body would then be
/// compiled without the vector instructions.
pub struct Once;

impl Once {
    #[inline(always)]
    pub fn give<T>(self, value: T) -> T {
        value
    }
}
