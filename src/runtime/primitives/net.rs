//! UDP sockets over IPv4. An address is one number: the host, then sixteen bits of port.

use core::fmt;
use core::net::SocketAddrV4;

use super::descriptor::Descriptor;
use super::libc::{self, Errno, SocketAddress, Time, checked, retried};
use super::system;
use super::world::{Halt, World};
use crate::runtime::alloc::vec::Vec;

/// No datagram is longer, so none is cut short.
const DATAGRAM_BYTES: usize = 1 << 16;
const ADDRESS_BYTES: u32 = size_of::<SocketAddress>() as u32;

pub(super) struct Socket {
    descriptor: Descriptor,
    address: i64,
    /// The timeout that the system has, in milliseconds. Setting it only when it changes makes
    /// receiving one call.
    patience: i64,
    /// The last datagram received, and where it came from.
    datagram: Vec<u8>,
    sender: i64,
}

impl Socket {
    fn bind(address: i64) -> Result<Socket, Errno> {
        let descriptor = Descriptor::datagram_socket()?;
        let (mut bound, mut size) = (SocketAddress::from(address), ADDRESS_BYTES);
        // SAFETY: the size is that of the address.
        unsafe {
            checked(libc::bind(descriptor.number(), &bound, size))?;
            checked(libc::getsockname(descriptor.number(), &mut bound, &mut size))?;
        }
        let datagram = Vec::with_capacity(DATAGRAM_BYTES);
        Ok(Socket { descriptor, address: bound.packed(), patience: 0, datagram, sender: 0 })
    }

    fn send(&self, to: &SocketAddress, bytes: &[u8]) -> Result<usize, Errno> {
        let socket = self.descriptor.number();
        // SAFETY: the pointer and the length are those of a slice, and the size is the address's.
        retried(|| unsafe {
            libc::sendto(socket, bytes.as_ptr().cast(), bytes.len(), 0, to, ADDRESS_BYTES)
        })
    }

    /// Whether a datagram came in time.
    fn receive(&mut self, milliseconds: i64) -> Result<bool, Errno> {
        let started = system::monotonic_time();
        let mut left = milliseconds;
        loop {
            match self.receive_once(left) {
                Ok(()) => return Ok(true),
                Err(Errno::WOULD_BLOCK) => return Ok(false),
                // A refusal is news of an earlier datagram, which is as good as lost.
                Err(Errno::INTERRUPTED | Errno::REFUSED) => {
                    let waited = (system::monotonic_time() - started) / 1_000_000;
                    left = milliseconds.saturating_sub(waited);
                }
                Err(cause) => return Err(cause),
            }
        }
    }

    fn receive_once(&mut self, milliseconds: i64) -> Result<(), Errno> {
        // To the system, a timeout of zero means for ever.
        let flags = if milliseconds > 0 { 0 } else { libc::MSG_DONTWAIT };
        if milliseconds > 0 && milliseconds != self.patience {
            self.set_patience(milliseconds)?;
        }
        let (mut from, mut size) = (SocketAddress::default(), ADDRESS_BYTES);
        let (socket, room) = (self.descriptor.number(), self.datagram.as_mut_ptr().cast());
        // SAFETY: the vector has that capacity, and the system fills in as much of it as it says.
        unsafe {
            let count = libc::recvfrom(socket, room, DATAGRAM_BYTES, flags, &mut from, &mut size);
            self.datagram.set_len(checked(count)?);
        }
        self.sender = from.packed();
        Ok(())
    }

    fn set_patience(&mut self, milliseconds: i64) -> Result<(), Errno> {
        let time = Time { seconds: milliseconds / 1000, fraction: milliseconds % 1000 * 1000 };
        let (socket, size) = (self.descriptor.number(), size_of::<Time>() as u32);
        // SAFETY: the size is that of the value.
        checked(unsafe {
            libc::setsockopt(socket, libc::SOL_SOCKET, libc::SO_RCVTIMEO, &time, size)
        })?;
        self.patience = milliseconds;
        Ok(())
    }
}

impl World {
    pub fn open_socket(&mut self, address: i64) -> Result<i64, Halt> {
        let socket = Socket::bind(address).map_err(|cause| cannot("listen on", address, cause))?;
        Ok(self.sockets.insert(socket))
    }

    pub fn close_socket(&mut self, handle: i64) -> Result<(), Halt> {
        self.sockets.remove(handle).map(drop).ok_or_else(closed)
    }

    pub fn socket_address(&mut self, handle: i64) -> Result<i64, Halt> {
        Ok(self.socket(handle)?.address)
    }

    pub fn send(&mut self, handle: i64, to: i64, bytes: &[u8]) -> Result<(), Halt> {
        match self.socket(handle)?.send(&to.into(), bytes) {
            // A full queue, or news of an earlier datagram, loses this one, as UDP may.
            Ok(_) | Err(Errno::NO_BUFFERS | Errno::REFUSED) => Ok(()),
            Err(cause) => Err(cannot("send to", to, cause)),
        }
    }

    pub fn receive(&mut self, handle: i64, milliseconds: i64) -> Result<bool, Halt> {
        self.flush_output()?;
        let socket = self.socket(handle)?;
        socket.receive(milliseconds).map_err(|cause| cannot("receive on", socket.address, cause))
    }

    pub fn datagram(&mut self, handle: i64) -> Result<&[u8], Halt> {
        Ok(&self.socket(handle)?.datagram)
    }

    pub fn sender(&mut self, handle: i64) -> Result<i64, Halt> {
        Ok(self.socket(handle)?.sender)
    }

    fn socket(&mut self, handle: i64) -> Result<&mut Socket, Halt> {
        self.sockets.get(handle).ok_or_else(closed)
    }
}

impl From<i64> for SocketAddress {
    fn from(packed: i64) -> Self {
        let (host, port) = (((packed >> 16) as u32).to_be(), (packed as u16).to_be());
        SocketAddress { family: libc::AF_INET, port, host, padding: [0; 8] }
    }
}

impl SocketAddress {
    fn packed(&self) -> i64 {
        i64::from(u32::from_be(self.host)) << 16 | i64::from(u16::from_be(self.port))
    }
}

fn cannot(verb: &str, address: i64, reason: impl fmt::Display) -> Halt {
    let address = SocketAddrV4::new(((address >> 16) as u32).into(), address as u16);
    Halt::because(format_args!("cannot {verb} {address}: {reason}"))
}

fn closed() -> Halt {
    Halt::because(format_args!("cannot use a socket that has been closed"))
}
