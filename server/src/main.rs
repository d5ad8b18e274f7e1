//! The `coppice-server` binary.

fn main() -> std::process::ExitCode {
    coppice_server::main()
}
