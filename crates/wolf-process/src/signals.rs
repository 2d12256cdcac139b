//! Sending signals, also to ourselves.

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, SigmaskHow, Signal, sigaction};

/// Sends a signal so that it takes effect: a stopped process acts on none until it continues.
pub(crate) fn deliver(signal: Signal, send: impl Fn(Signal) -> nix::Result<()>) -> nix::Result<()> {
    send(signal)?;
    if !is_stop(signal) {
        let _ = send(Signal::SIGCONT);
    }
    Ok(())
}

pub(crate) fn is_stop(signal: Signal) -> bool {
    matches!(signal, Signal::SIGSTOP | Signal::SIGTSTP | Signal::SIGTTIN | Signal::SIGTTOU)
}

/// A signal that is ignored, or has its default effect, until this is dropped.
pub(crate) struct Disposition(Signal, Option<SigAction>);

impl Disposition {
    pub fn ignored(signal: Signal) -> Self {
        Self::set(signal, SigHandler::SigIgn)
    }

    pub fn default_for(signal: Signal) -> Self {
        Self::set(signal, SigHandler::SigDfl)
    }

    fn set(signal: Signal, handler: SigHandler) -> Self {
        // SAFETY: no handler is installed.
        Self(signal, unsafe { sigaction(signal, &SigAction::new(handler, SaFlags::empty(), SigSet::empty())) }.ok())
    }
}

impl Drop for Disposition {
    fn drop(&mut self) {
        // SAFETY: this puts back what was there.
        let _ = self.1.map(|former| unsafe { sigaction(self.0, &former) });
    }
}

/// Does something to the terminal that would stop us if we were in the background.
pub(crate) fn without_ttou(action: impl FnOnce()) {
    if let Ok(former) = SigSet::from(Signal::SIGTTOU).thread_swap_mask(SigmaskHow::SIG_BLOCK) {
        action();
        let _ = former.thread_set_mask();
    }
}
