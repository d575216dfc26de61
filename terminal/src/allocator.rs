//! Having the program's allocator keep freed memory, as an engine's does.
//!
//! With the system's, every large allocation of every run is faulted in anew. In a virtual machine
//! that hands free pages back to its host, that can cost ten times as much as using them.

/// `mi_option_purge_delay` in `mimalloc.h`, which the bindings do not name.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;

/// A day in milliseconds. "Never" would keep `release_freed_memory` from working too.
const LONG_DELAY: std::ffi::c_long = 24 * 60 * 60 * 1000;

/// Keeps freed memory until it is asked for, and not just for a second. Call it before starting any thread.
pub fn keep_freed_memory() {
    #[expect(unsafe_code)]
    // SAFETY: this stores a number in mimalloc's options, and no other thread is allocating.
    unsafe {
        libmimalloc_sys::mi_option_set(PURGE_DELAY, LONG_DELAY);
    }
}

/// Hands freed memory back to the system.
pub fn release_freed_memory() {
    #[expect(unsafe_code)]
    // SAFETY: collecting has no precondition, and touches only memory that is free.
    unsafe {
        libmimalloc_sys::mi_collect(true);
    }
}
