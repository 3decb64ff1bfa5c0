//! `cargo bench`: builds each row's programs, has `residua bench` time them, and makes the tables.
//!
//! A row is a folder of `benchmarks/` with a `row.conf`. `docs/performance.md` gives the format.

#[path = "../../src/bench/chart.rs"]
mod chart;
mod column;
mod compiler;
mod docs;
#[path = "../../src/bench/figure.rs"]
mod figure;
mod inputs;
mod measure;
mod overview;
mod row;
mod table;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::Parser;

use crate::column::{Column, UNSPECIALISED};
use crate::inputs::Workspace;
use crate::measure::Line;
use crate::row::Row;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(name = "cargo bench --", about = "Times Residua programs beside their peers.")]
struct Options {
    /// Runs the rows whose name holds one of these, or whose group it is. `compiler` is the
    /// benchmark of the compiler itself [default: everything]
    names: Vec<String>,
    /// Runs only these columns, such as `specialised,c`
    #[arg(long, value_delimiter = ',')]
    columns: Vec<String>,
    /// How many times each program runs
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The `residua` to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_residua"))]
    compiler: PathBuf,
    /// Puts the results of a whole run into docs/performance.md, and its chart beside it
    #[arg(long, conflicts_with_all = ["names", "columns", "runs"])]
    write_docs: bool,
    /// `cargo bench` passes this, and `cargo test --all-targets` does not
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn selects(&self, name: &str, group: &str) -> bool {
        self.names.is_empty() || self.names.iter().any(|it| name.contains(it) || it == group)
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn main() -> ExitCode {
    if !std::env::args().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::FAILURE
        }
    }
}

fn run(mut options: Options) -> Result<()> {
    options.compiler = std::path::absolute(&options.compiler)?;
    let workspace = Workspace::new(&Path::new(env!("CARGO_TARGET_TMPDIR")).join("benchmarks"))?;
    let mut rows = Row::load_all(&root().join("benchmarks"), &workspace.builds)?;
    rows.retain(|row| options.selects(&row.name, &row.group));
    let times_compiler = options.selects(compiler::NAME, compiler::NAME);
    if rows.is_empty() && !times_compiler {
        return Err(format!("no benchmark is called {}", options.names.join(" or ")).into());
    }

    let (mut lines, mut failures) = (Vec::new(), Vec::new());
    for (index, row) in rows.iter().enumerate() {
        let title = format!("[{}/{}] {}", index + 1, rows.len(), row.name);
        match measure_row(row, &title, &options, &workspace) {
            Ok(measured) => lines.extend(measured),
            Err(problem) => failures.push(format!("{}: {problem}", row.name)),
        }
    }
    let mut report = table::groups(&lines);
    if times_compiler {
        match compiler::measure(&options.compiler, options.runs, &workspace) {
            Ok(table) => report += &table,
            Err(problem) => failures.push(format!("{}: {problem}", compiler::NAME)),
        }
    }
    print!("{report}");

    if let Some(chart) = overview::draw(&lines) {
        let path = workspace.builds.join("performance.svg");
        std::fs::write(&path, &chart)?;
        eprintln!("The chart is {}", path.display());
        if options.write_docs && failures.is_empty() {
            docs::write(&root().join("docs"), &report, &chart)?;
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\nerror: ").into()) }
}

/// Gives one line, and a second if some columns are too slow for the full size.
fn measure_row<'a>(
    row: &'a Row,
    title: &str,
    options: &Options,
    workspace: &Workspace,
) -> Result<Vec<Line<'a>>> {
    std::fs::create_dir_all(&row.builds)?;
    for words in &row.preparations {
        if !column::perform(Command::new(&words[0]).args(&words[1..]).current_dir(root()))? {
            eprintln!("{title}: skipped, as `{}` is not installed", words[0]);
            return Ok(Vec::new());
        }
    }
    let is_wanted = |name: &String| options.columns.is_empty() || options.columns.contains(name);
    let (mut programs, mut skipped) = (Vec::new(), Vec::new());
    for column in Column::all_of(row)?.into_iter().filter(|column| is_wanted(&column.name)) {
        match column.build(row, &options.compiler)? {
            Some(command) => programs.push((column.name, command)),
            None => skipped.push(column.name),
        }
    }
    for (name, command) in row.peers.iter().filter(|(name, _)| is_wanted(name)).cloned() {
        match column::is_installed(&command[0]) {
            true => programs.push((name, command)),
            false => skipped.push(name),
        }
    }
    let is_slow = |name: &String| name == UNSPECIALISED || row.slow.contains(name);
    let small = row.generic_args.as_ref().filter(|_| programs.iter().any(|it| is_slow(&it.0)));
    let mut lines = Vec::new();
    for (args, is_full_size) in [(&row.args, true)].into_iter().chain(small.map(|it| (it, false))) {
        let fits = |(name, _): &&(String, _)| !(is_full_size && small.is_some() && is_slow(name));
        let programs: Vec<_> = programs.iter().filter(fits).collect();
        let (words, input) = (row.expand_all(args), row.input.as_deref());
        let costs = measure::side_by_side(&programs, &words, input, options.runs, workspace)?;
        let line = Line { row, args, is_full_size, costs, skipped: skipped.clone() };
        eprintln!("{title}: {line}");
        lines.push(line);
    }
    Ok(lines)
}
