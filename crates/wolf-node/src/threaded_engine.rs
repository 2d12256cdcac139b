//! An engine on the shared threads, whose messages reach JavaScript through a ThreadsafeFunction.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use napi::bindgen_prelude::Uint8Array;
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi::{CleanupEnvHook, Env, Result, Status, check_status, sys};
use napi_derive::napi;
use wolf_core::{Driver, Message};

use crate::messages::{Outgoing, convert};
use crate::options::{NativeCommand, NativeOptions};

type Listener = ThreadsafeFunction<Outgoing, (), Outgoing, Status, false>;
type SharedDriver = Rc<RefCell<Option<Driver>>>;

#[napi]
pub struct ThreadedEngine {
    driver: SharedDriver,
    listener: Option<Arc<Listener>>,
    cleanup: Option<CleanupEnvHook<SharedDriver>>,
}

#[napi]
impl ThreadedEngine {
    #[napi(constructor, ts_args_type = "options: NativeOptions, listener: (message: string | NativeMessage) => void")]
    pub fn new(env: Env, options: NativeOptions, listener: Arc<Listener>) -> Result<Self> {
        let shared = Arc::clone(&listener);
        // The engine sends one batch for each pull, so this queue stays short. A call fails only at shutdown.
        let send = move |message: Message| {
            shared.call(convert(message), ThreadsafeFunctionCallMode::NonBlocking);
        };
        let started = Driver::start(options.try_into()?, send.clone());
        let driver = Rc::new(RefCell::new(started.map_err(|error| send(Message::Closed(Err(error)))).ok()));
        // When a Worker is terminated, the engine must stop sending before the function that it calls is destroyed.
        let cleanup = env.add_env_cleanup_hook(Rc::clone(&driver), |driver| drop(driver.take()))?;
        Ok(Self { driver, listener: Some(listener), cleanup: Some(cleanup) })
    }

    #[napi]
    pub fn send(&self, command: NativeCommand) {
        if let Some(driver) = self.driver.borrow().as_ref() {
            driver.send(command.into());
        }
    }

    /// The packed entries at and below a path, as they are known now. Waits for the step that is under way.
    #[napi]
    pub fn peek(&self, path: Option<Uint8Array>) -> Option<String> {
        crate::peek(path, |command| {
            if let Some(driver) = self.driver.borrow().as_ref() {
                driver.send(command);
            }
        })
    }

    /// Sets whether the engine keeps the process from exiting, as it does at first.
    #[napi]
    pub fn keep_alive(&self, env: Env, on: bool) -> Result<()> {
        let Some(listener) = self.listener.as_ref().filter(|listener| !listener.aborted()) else { return Ok(()) };
        let set = if on { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        // SAFETY: we hold a reference to the function, it is not finalised, and this is the thread that made it.
        check_status!(unsafe { set(env.raw(), listener.raw()) })
    }

    /// Frees all, and after the last watcher joins the threads. Call it after the `closed` message.
    #[napi]
    pub fn release(&mut self, env: Env) -> Result<()> {
        self.driver.take();
        self.listener = None;
        self.cleanup.take().map_or(Ok(()), |cleanup| env.remove_env_cleanup_hook(cleanup))
    }
}
