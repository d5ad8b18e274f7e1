//! Opens a port.

use std::{io, net::SocketAddr};

use tokio::net::{TcpListener, TcpSocket};

/// What the standard library would ask for.
const SHORTEST_QUEUE: u32 = 128;

/// Listens with room in the kernel's queue for a burst of so many connections, as far as
/// `net.core.somaxconn` allows. What does not fit is dropped, and tried again only a second later.
///
/// Call it inside a runtime.
pub fn listen(address: SocketAddr, connections: u32) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    // Or a restart would have to wait until the old connections are forgotten.
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(connections.clamp(SHORTEST_QUEUE, i32::MAX.cast_unsigned()))
}
