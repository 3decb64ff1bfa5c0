fn main() -> std::process::ExitCode {
    residua::main()
}
