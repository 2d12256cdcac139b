//! Noticing that nobody reads standard output any more, without writing to it.

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// Blocks until the other end of standard output is closed. Returns false if the system cannot tell.
pub fn wait_for_stdout_closed() -> bool {
    let stdout = std::io::stdout();
    loop {
        // Errors and hang-ups are always reported, so nothing needs asking for.
        let mut watched = [PollFd::new(&stdout, PollFlags::empty())];
        match poll(&mut watched, None) {
            Err(Errno::INTR) => {}
            outcome => return outcome.is_ok() && watched[0].revents().intersects(PollFlags::ERR | PollFlags::HUP),
        }
    }
}
