use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, RwLock};
use std::time::{Duration, Instant};

use super::{Job, JobHandle, Next};

const DEADLINE: Duration = Duration::from_secs(30);

struct Turns<F>(F);

impl<F: FnMut() -> Next + Send> Job for Turns<F> {
    fn turn(&mut self) -> Next {
        self.0()
    }
}

fn submit(beside: Option<&JobHandle>, turn: impl FnMut() -> Next + Send + 'static) -> JobHandle {
    JobHandle::submit_beside(beside, |_| Box::new(Turns(turn))).unwrap()
}

/// A job that reports each turn, and ends it as the test says.
fn controlled_job() -> (JobHandle, Receiver<()>, Sender<Next>) {
    let ((send, turns), (orders, order)) = (mpsc::channel(), mpsc::channel());
    (submit(None, move || send.send(()).ok().and_then(|()| order.recv().ok()).unwrap_or(Next::Never)), turns, orders)
}

#[test]
fn a_wake_up_during_a_turn_and_a_timer_each_give_another() {
    let (job_handle, turns, orders) = controlled_job();
    turns.recv_timeout(DEADLINE).unwrap();
    job_handle.0.wake();
    for next in [Next::WhenWoken, Next::At(Instant::now() + Duration::from_millis(5)), Next::Now] {
        orders.send(next).unwrap();
        turns.recv_timeout(DEADLINE).unwrap();
    }
    orders.send(Next::Never).unwrap();
    job_handle.await_end(DEADLINE);
    assert_eq!(turns.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn forty_jobs_that_hang_hold_up_neither_another_nor_one_who_waits_for_them() {
    let (job_handle, turns, orders) = controlled_job();
    turns.recv_timeout(DEADLINE).unwrap();
    orders.send(Next::WhenWoken).unwrap();
    let (mount, (send, entered)) = (Arc::new(RwLock::new(())), mpsc::channel());
    let stopped = mount.write().unwrap();
    let hang = |_| {
        let (mount, send) = (Arc::clone(&mount), send.clone());
        submit(Some(&job_handle), move || {
            send.send(()).unwrap();
            drop(mount.read());
            Next::Never
        })
    };
    let hung: Vec<_> = (0..40).map(hang).collect();
    for _ in hung.iter() {
        entered.recv_timeout(DEADLINE).unwrap();
    }
    job_handle.0.wake();
    turns.recv_timeout(DEADLINE).unwrap();
    for job in hung.iter() {
        job.await_end(Duration::from_millis(10));
    }
    assert!(hung.iter().all(|job| job.0.running_since().is_some()));
    drop((stopped, orders));
    for job in hung.iter().chain([&job_handle]) {
        job.await_end(DEADLINE);
    }
    assert_eq!(Arc::strong_count(&mount), 1);
}
