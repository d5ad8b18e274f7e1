//! The `coppice` binary.

fn main() -> std::process::ExitCode {
    coppice_client::main()
}
