//! The processor's floating-point mode: rounding, traps, flushing to zero, and the sticky exception flags.
//!
//! Simulation codes often trap overflow and invalid operations, which conot causes on purpose and then handles.

/// A saved mode of the calling thread.
pub struct FloatMode(registers::Saved, x87::Saved);

impl FloatMode {
    /// Switches to the default mode, which Rust code assumes, and returns the one that was set.
    pub fn replace_with_default() -> Self {
        let saved = Self(registers::read(), x87::read());
        registers::write(registers::DEFAULT);
        x87::write(&x87::DEFAULT);
        saved
    }

    pub fn restore(&self) {
        registers::write(self.0);
        x87::write(&self.1);
    }
}

#[cfg(target_arch = "x86_64")]
mod registers {
    use std::arch::asm;

    /// MXCSR.
    pub type Saved = u32;
    /// Every exception masked, rounding to nearest.
    pub const DEFAULT: Saved = 0x1f80;

    pub fn read() -> Saved {
        let mut saved = 0;
        // SAFETY: the instruction writes the four bytes of `saved` and nothing else.
        unsafe { asm!("stmxcsr [{}]", in(reg) &mut saved, options(nostack)) };
        saved
    }

    pub fn write(saved: Saved) {
        // SAFETY: the value is the default or one that was read, and no arithmetic of ours runs under the latter.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &saved, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod registers {
    use std::arch::asm;

    /// FPCR and FPSR.
    pub type Saved = (u64, u64);
    pub const DEFAULT: Saved = (0, 0);

    pub fn read() -> Saved {
        let (control, status);
        // SAFETY: reading these registers has no effect.
        unsafe { asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack)) };
        (control, status)
    }

    pub fn write((control, status): Saved) {
        // SAFETY: the values are the default or ones that were read, and no arithmetic of ours runs under the latter.
        unsafe { asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) status, options(nostack)) };
    }
}

/// Elsewhere the mode is left alone.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod registers {
    pub type Saved = ();
    pub const DEFAULT: Saved = ();

    pub fn read() -> Saved {}

    pub fn write((): Saved) {}
}

/// MinGW's `exp` and `log` compute in the x87 unit, which has a mode of its own.
#[cfg(all(target_arch = "x86_64", windows, target_env = "gnu"))]
mod x87 {
    use std::arch::asm;

    /// The control, status and tag words, and then where the last instruction was.
    pub type Saved = [u32; 7];
    /// Every exception masked, full precision, rounding to nearest, no flags, and an empty stack.
    pub const DEFAULT: Saved = [0x37f, 0, 0xffff, 0, 0, 0, 0];

    /// It also masks every exception, until the next `write`.
    pub fn read() -> Saved {
        let mut saved = [0; 7];
        // SAFETY: the instruction writes the 28 bytes of `saved` and no other memory.
        unsafe { asm!("fnstenv [{}]", in(reg) &mut saved, options(nostack)) };
        saved
    }

    pub fn write(saved: &Saved) {
        // SAFETY: the value is the default or one that was read, and the x87 stack is empty between calls.
        unsafe { asm!("fldenv [{}]", in(reg) saved, options(nostack)) };
    }
}

/// Elsewhere nothing that conot calls uses it.
#[cfg(not(all(target_arch = "x86_64", windows, target_env = "gnu")))]
mod x87 {
    pub struct Saved;
    pub const DEFAULT: Saved = Saved;

    pub fn read() -> Saved {
        Saved
    }

    pub fn write(_: &Saved) {}
}
