//! A command that answers a line with a line, and that does not outlive us.

use super::Silence;
use crate::clock::Deadline;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::Duration;

const LONGEST_LINE: usize = 1 << 20;
/// How long a program has to end by itself, once its input has.
const GRACE: Duration = Duration::from_secs(1);

pub struct Child {
    /// It leads the process group, and kills the whole of it when its input closes: so also if we are killed.
    guard: process::Child,
    program: process::Child,
    input: Option<ChildStdin>,
    output: ChildStdout,
    /// The last line, of that length, and whatever has come after it.
    received: Vec<u8>,
    length: usize,
}

fn shell(command: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "--", command]).stdin(Stdio::piped());
    shell
}

fn wait(pipe: impl AsFd, until: PollFlags, deadline: Deadline) -> Result<(), Silence> {
    let left = deadline.seconds_left().min(0.1);
    let timeout = Timespec { tv_sec: left as i64, tv_nsec: (left.fract() * 1e9) as _ };
    let is_ready = poll(&mut [PollFd::new(&pipe, until)], Some(&timeout)).is_ok_and(|ready| ready > 0);
    if is_ready || left > 0.0 { Ok(()) } else { Err(Silence::Stalled) }
}

impl Child {
    pub fn start(command: &str) -> io::Result<Self> {
        let guard = shell("read _; kill -9 0").stdout(Stdio::null()).stderr(Stdio::null()).process_group(0).spawn()?;
        let mut program = shell(command).stdout(Stdio::piped()).process_group(guard.id() as i32).spawn()?;
        let (input, output) = program.stdin.take().zip(program.stdout.take()).ok_or(ErrorKind::BrokenPipe)?;
        rustix::io::ioctl_fionbio(&input, true)?;
        rustix::io::ioctl_fionbio(&output, true)?;
        Ok(Self { guard, program, input: Some(input), output, received: Vec::new(), length: 0 })
    }

    /// Whether more has come than the last line.
    pub fn has_surplus(&self) -> bool {
        !self.received[self.length..].trim_ascii().is_empty()
    }

    /// Sends a line, and gives the next that is not blank.
    pub fn exchange(&mut self, mut line: &[u8], deadline: Deadline) -> Result<&[u8], Silence> {
        while let Some(input) = self.input.as_mut().filter(|_| !line.is_empty()) {
            match input.write(line) {
                Ok(sent) => line = &line[sent..],
                Err(error) if is_passing(&error) => wait(&*input, PollFlags::OUT, deadline)?,
                Err(_) => return Err(Silence::Ended(self.ending())),
            }
        }
        self.received.drain(..std::mem::take(&mut self.length));
        let mut buffer = [0; 4096];
        loop {
            self.received.drain(..self.received.len() - self.received.trim_ascii_start().len());
            if let Some(end) = self.received.iter().position(|&byte| byte == b'\n') {
                self.length = end + 1;
                return Ok(self.received[..end].trim_ascii_end());
            } else if self.received.len() > LONGEST_LINE {
                return Err(Silence::EndlessLine);
            } else if deadline.has_passed() {
                return Err(Silence::Stalled);
            }
            wait(&self.output, PollFlags::IN, deadline)?;
            match self.output.read(&mut buffer) {
                Ok(count @ 1..) => self.received.extend(&buffer[..count]),
                Err(error) if is_passing(&error) => {}
                _ if !self.received.is_empty() => self.received.push(b'\n'),
                _ => return Err(Silence::Ended(self.ending())),
            }
        }
    }

    fn ending(&mut self) -> Option<ExitStatus> {
        self.input = None;
        let deadline = Deadline::after(Some(GRACE));
        while self.program.try_wait().ok()?.is_none() && !deadline.has_passed() {
            std::thread::sleep(Duration::from_millis(1));
        }
        self.program.try_wait().ok()?
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.input.is_some() {
            self.ending();
        }
        // Waiting closes the guard's input first.
        let _ = (self.guard.wait(), self.program.kill(), self.program.wait());
    }
}
