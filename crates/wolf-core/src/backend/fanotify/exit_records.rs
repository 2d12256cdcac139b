//! The processes that have exited lately, from the kernel's taskstats interface over generic netlink.
//!
//! The kernel sends a record from `do_exit`, before the process becomes a zombie. So a process that is known to have exited
//! has its record in the socket already. The formats are in linux/taskstats.h and netlink(7).

use std::collections::VecDeque;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Instant;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::netlink::{GENERIC, SocketAddrNetlink};
use rustix::net::{AddressFamily, SocketFlags, SocketType, connect, socket_with, sockopt};

use super::record::field;

const TASKSTATS_CMD_GET: u8 = 1;
const TASKSTATS_CMD_ATTR_REGISTER_CPUMASK: u16 = 3;
const TASKSTATS_CMD_ATTR_DEREGISTER_CPUMASK: u16 = 4;
const TASKSTATS_TYPE_PID: u16 = 1;
const TASKSTATS_TYPE_STATS: u16 = 3;
const TASKSTATS_TYPE_AGGR_PID: u16 = 4;
/// Where `struct taskstats` has `ac_comm`, `ac_uid` and `ac_pid`.
const COMMAND_OFFSET: usize = 80;
const UID_OFFSET: usize = 120;
const PID_OFFSET: usize = 128;
/// The size of `nlmsghdr` and `genlmsghdr` together.
const HEADER_SIZE: usize = 20;

/// Room for a few thousand records.
const SOCKET_BUFFER_SIZE: usize = 4 << 20;
const MAX_RECORDS: usize = 65_536;

struct Exit {
    received: Instant,
    pid: u32,
    uid: u32,
    /// Padded with NULs.
    command: [u8; 16],
}

pub(super) struct ExitRecords {
    socket: Arc<OwnedFd>,
    /// The netlink family of taskstats, and the processors that the socket is registered for.
    family: u16,
    cpus: String,
    exits: VecDeque<Exit>,
    /// When a record was last found to be missing, unless it would have been forgotten by now anyway.
    last_loss: Option<Instant>,
}

impl ExitRecords {
    /// Needs CAP_NET_ADMIN, and the machine's own PID, user and network namespaces.
    pub fn open() -> io::Result<Self> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = socket_with(AddressFamily::NETLINK, SocketType::RAW, flags, Some(GENERIC))?;
        // A connected socket takes messages from its peer alone, and port 0 is the kernel.
        connect(&socket, &SocketAddrNetlink::new(0, 0))?;
        sockopt::set_socket_recv_buffer_size_force(&socket, SOCKET_BUFFER_SIZE)?;

        let (controller, get_family) = (libc::GENL_ID_CTRL as u16, libc::CTRL_CMD_GETFAMILY as u8);
        send(&socket, controller, get_family, libc::CTRL_ATTR_FAMILY_NAME as u16, "TASKSTATS")?;
        let mut buffer = [0; 4096];
        let reply = receive(&socket, controller, &mut buffer)?;
        let family = attribute(reply, libc::CTRL_ATTR_FAMILY_ID as u16).and_then(|id| field(id, 0));
        let family = u16::from_ne_bytes(family.ok_or(io::ErrorKind::InvalidData)?);

        let cpus = std::fs::read_to_string("/sys/devices/system/cpu/possible")?.trim().to_owned();
        send(&socket, family, TASKSTATS_CMD_GET, TASKSTATS_CMD_ATTR_REGISTER_CPUMASK, &cpus)?;
        let mut records = Self { socket: Arc::new(socket), family, cpus, exits: VecDeque::new(), last_loss: None };
        // The kernel has answered by the time that `send` returns, so a refusal is there to be read.
        records.try_read()?;
        Ok(records)
    }

    /// Readable when there is something for [`Self::read`].
    pub fn socket(&self) -> Arc<OwnedFd> {
        Arc::clone(&self.socket)
    }

    pub fn read(&mut self) {
        // ENOBUFS says that the socket was full. What it did take is read next time.
        if self.try_read().is_err() {
            self.last_loss = Some(Instant::now());
        }
    }

    pub fn forget_before(&mut self, time: Instant) {
        self.exits.drain(..self.exits.partition_point(|exit| exit.received < time));
        self.last_loss.take_if(|loss| *loss < time);
    }

    /// The user and command of the process that had this pid, unless different ones may have had it.
    pub fn only_owner_of(&self, pid: u32) -> Option<(u32, &[u8])> {
        let mut owners = self.exits.iter().filter(|exit| exit.pid == pid).map(|exit| (exit.uid, &exit.command));
        let (uid, command) = owners.next()?;
        let is_certain = self.last_loss.is_none() && owners.all(|other| other == (uid, command));
        Some((uid, command.split(|&byte| byte == 0).next()?)).filter(|_| is_certain)
    }

    fn try_read(&mut self) -> io::Result<()> {
        let mut buffer = [0; 4096];
        // Processes may exit as fast as this reads.
        for _ in 0..MAX_RECORDS {
            let message = match receive(&self.socket, self.family, &mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                message => message?,
            };
            self.exits.push_back(parse_exit(message).ok_or(io::ErrorKind::InvalidData)?);
            if self.exits.len() > MAX_RECORDS {
                self.last_loss = self.last_loss.max(self.exits.pop_front().map(|exit| exit.received));
            }
        }
        Err(Errno::NOBUFS.into())
    }
}

impl Drop for ExitRecords {
    /// The kernel knows a listener by its port alone, and would send the records to the next socket that gets this port.
    fn drop(&mut self) {
        let _ = send(&self.socket, self.family, TASKSTATS_CMD_GET, TASKSTATS_CMD_ATTR_DEREGISTER_CPUMASK, &self.cpus);
    }
}

fn parse_exit(message: &[u8]) -> Option<Exit> {
    let task = attribute(message, TASKSTATS_TYPE_AGGR_PID)?;
    let (pid, stats) = (field(attribute(task, TASKSTATS_TYPE_PID)?, 0)?, attribute(task, TASKSTATS_TYPE_STATS)?);
    // Version 15 of the struct has its fields elsewhere. The pid, which is sent twice, shows whether the offsets hold.
    if field(stats, PID_OFFSET)? != pid {
        return None;
    }
    let (uid, command) = (u32::from_ne_bytes(field(stats, UID_OFFSET)?), field(stats, COMMAND_OFFSET)?);
    Some(Exit { received: Instant::now(), pid: u32::from_ne_bytes(pid), uid, command })
}

/// Sends a request that has one attribute, a string.
fn send(socket: &OwnedFd, family: u16, command: u8, attribute: u16, value: &str) -> io::Result<()> {
    let attribute_size = 4 + value.len() + 1;
    let size = HEADER_SIZE + attribute_size.next_multiple_of(4);
    let mut message = Vec::with_capacity(size);
    message.extend((size as u32).to_ne_bytes());
    message.extend(family.to_ne_bytes());
    message.extend((libc::NLM_F_REQUEST as u16).to_ne_bytes());
    // The sequence number and the port, and then the command and its version.
    message.extend([0; 8]);
    message.extend([command, 1, 0, 0]);
    message.extend((attribute_size as u16).to_ne_bytes());
    message.extend(attribute.to_ne_bytes());
    message.extend(value.as_bytes());
    message.resize(size, 0);
    retry_on_intr(|| rustix::io::write(socket, &message))?;
    Ok(())
}

/// The attributes of the family's next message, or the error that comes before it.
fn receive<'a>(socket: &OwnedFd, family: u16, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
    loop {
        let size = retry_on_intr(|| rustix::io::read(socket, &mut *buffer))?;
        let header = buffer[..size].get(..HEADER_SIZE).ok_or(io::ErrorKind::InvalidData)?;
        if field(header, 4) == Some((libc::NLMSG_ERROR as u16).to_ne_bytes()) {
            return Err(io::Error::from_raw_os_error(-field(header, 16).map_or(0, i32::from_ne_bytes)));
        }
        // Another family's message was meant for a killed process that had this port.
        if field(header, 4) == Some(family.to_ne_bytes()) {
            return Ok(&buffer[HEADER_SIZE..size]);
        }
    }
}

/// The value of the first attribute of this type.
fn attribute(mut attributes: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let size = usize::from(u16::from_ne_bytes(field(attributes, 0)?));
        let value = attributes.get(4..size)?;
        if u16::from_ne_bytes(field(attributes, 2)?) & libc::NLA_TYPE_MASK as u16 == wanted {
            return Some(value);
        }
        attributes = attributes.get(size.next_multiple_of(4)..)?;
    }
}
