//! Protocol between two processes on loopback, through a relay that mistreats its packets.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::modes::{MODES, Mode, Program, random_bytes};

/// How many packets the relay has dropped, duplicated, reordered and corrupted.
type Mischief = [usize; 4];

fn loopback_socket() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").unwrap()
}

/// Forwards packets both ways until it is told to stop, and mistreats two in five.
fn relay(socket: &UdpSocket, receiver: SocketAddr, seed: u64, stop: &AtomicBool) -> Mischief {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut mischief, mut sender, mut held) = ([0; 4], receiver, None);
    let mut buffer = [0; 2048];
    socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
    let send = |bytes: &[u8], to| drop(socket.send_to(bytes, to));
    while !stop.load(Relaxed) {
        let Ok((count, from)) = socket.recv_from(&mut buffer) else { continue };
        if from != receiver {
            sender = from;
        }
        let (packet, to) = (&mut buffer[..count], if from == receiver { sender } else { receiver });
        // The farewell is never repeated, so losing it would only make the receiver linger.
        let fate = if packet[0] == 3 { usize::MAX } else { random.usize(..10) };
        match fate {
            0 => {}
            1 => (0..2).for_each(|_| send(packet, to)),
            2 => held = Some((packet.to_vec(), to, 3)),
            3 => {
                packet[random.usize(..count)] ^= random.u8(1..);
                send(packet, to);
            }
            _ => send(packet, to),
        }
        if let Some(tally) = mischief.get_mut(fate) {
            *tally += 1;
        }
        // A held packet goes on after some that came later.
        held = match held.take() {
            Some((late, to, 0)) => {
                send(&late, to);
                None
            }
            other => other.map(|(late, to, wait)| (late, to, wait - 1)),
        };
    }
    mischief
}

fn start_receiver(program: &Program, mode: Mode) -> (Child, SocketAddr) {
    let mut command = program.command(mode, &["receive", "0", "received"]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let address: SocketAddr = line.strip_prefix("listening on ").unwrap().parse().unwrap();
    assert!(address.ip().is_loopback());
    (child, address)
}

#[test]
fn a_file_arrives_intact_through_a_bad_network() {
    let program = Program::new("examples/transfer.rsd");
    let contents = random_bytes(1, 50_000);
    program.folder.write("sent", &contents);
    for (mode, seed) in MODES.into_iter().zip(1..) {
        let (mut receiver, address) = start_receiver(&program, mode);
        let (socket, stop) = (loopback_socket(), AtomicBool::new(false));
        let port = socket.local_addr().unwrap().port().to_string();
        let (sent, received, mischief) = thread::scope(|scope| {
            let relay = scope.spawn(|| relay(&socket, address, seed, &stop));
            let sent = program.command(mode, &["send", &port, "sent"]).status();
            let received = receiver.wait();
            stop.store(true, Relaxed);
            (sent, received, relay.join().unwrap())
        });
        assert!(sent.unwrap().success() && received.unwrap().success(), "{mode:?}");
        assert!(program.read("received") == contents, "{mode:?}");
        assert!(!mischief.contains(&0), "the relay was too kind: {mischief:?}");
    }
}

#[test]
fn a_silent_receiver_is_a_failure_after_the_retries() {
    let program = Program::new("examples/transfer.rsd");
    program.folder.write("sent", "anyone there?");
    thread::scope(|scope| {
        for mode in MODES {
            let program = &program;
            scope.spawn(move || {
                let deaf = loopback_socket();
                let address = deaf.local_addr().unwrap().to_string();
                let ran = program.run(mode, &["send", &address, "sent"]);
                assert_eq!(
                    (ran.status, &*ran.stderr),
                    (1, "error: the receiver does not answer\n")
                );
                deaf.set_nonblocking(true).unwrap();
                assert_eq!(std::iter::from_fn(|| deaf.recv(&mut [0; 64]).ok()).count(), 51);
            });
        }
    });
}

#[test]
fn an_address_that_is_taken_is_named() {
    let program = Program::new("examples/transfer.rsd");
    let taken = loopback_socket();
    let address = taken.local_addr().unwrap().to_string();
    for mode in MODES {
        let ran = program.run(mode, &["receive", &address, "received"]);
        let message = format!("error: cannot listen on {address}: Address already in use\n");
        assert_eq!((ran.status, ran.stderr), (1, message));
    }
}

#[test]
fn the_benchmark_runs_both_ends() {
    let program = Program::new("benchmarks/protocol/main.rsd");
    for mode in MODES {
        assert_eq!(program.succeed(mode, &["100"]), "100\n", "{mode:?}");
    }
}
