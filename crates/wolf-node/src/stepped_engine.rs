//! An engine that JavaScript steps, for WebAssembly, which has no threads here.

use napi::bindgen_prelude::Uint8Array;
use napi::{Either, Result};
use napi_derive::napi;
use wolf_core::{Command, Engine, Error, Message, SystemClock};

use crate::messages::{NativeMessage, convert};
use crate::options::{NativeCommand, NativeOptions};

#[napi]
pub struct SteppedEngine {
    engine: Option<Engine>,
    /// Why there is no engine, until that has been sent to JavaScript.
    failure: Option<Error>,
}

#[napi]
impl SteppedEngine {
    #[napi(constructor)]
    pub fn new(options: NativeOptions) -> Result<Self> {
        Ok(match Engine::new(options.try_into()?, Box::new(SystemClock::default())) {
            Ok(engine) => Self { engine: Some(engine), failure: None },
            Err(error) => Self { engine: None, failure: Some(error) },
        })
    }

    #[napi]
    pub fn send(&mut self, command: NativeCommand) {
        self.send_to_engine(command.into());
    }

    /// The packed entries at and below a path, as they are known now.
    #[napi]
    pub fn peek(&mut self, path: Option<Uint8Array>) -> Option<String> {
        crate::peek(path, |command| self.send_to_engine(command))
    }

    /// Does a bounded piece of work, and returns what there is to say.
    #[napi]
    pub fn step(&mut self) -> Vec<Either<String, NativeMessage>> {
        let mut messages = self.engine.as_mut().map(Engine::step).unwrap_or_default();
        messages.extend(self.failure.take().map(|error| Message::Closed(Err(error))));
        self.engine.take_if(|engine| engine.is_closed());
        messages.into_iter().map(convert).collect()
    }

    /// Milliseconds until the next step is needed, or null if only a command can make one so.
    #[napi]
    pub fn idle_time(&self) -> Option<f64> {
        self.engine.as_ref()?.idle_time().map(|time| time.as_secs_f64() * 1000.0)
    }
}

impl SteppedEngine {
    fn send_to_engine(&mut self, command: Command) {
        if let Some(engine) = &mut self.engine {
            engine.command(command);
        }
    }
}
