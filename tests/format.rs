//! `residua fmt` and its files. The style itself is tested in `src/format`.

mod support;

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use support::Scratch;

const UNTIDY: &str = "import absent;x=embed \"absent\";";
const TIDY: &str = "import absent;\nx = embed \"absent\";\n";

#[test]
fn files_and_folders_are_checked_and_then_formatted() {
    let scratch = Scratch::new();
    let read = |name: &str| fs::read_to_string(scratch.path().join(name)).unwrap();
    for name in ["src/deep/a.rsd", "src/.hidden/b.rsd", "src/notes.txt", "script"] {
        scratch.write(name, UNTIDY);
    }
    scratch.write("src/tidy.rsd", TIDY);
    let checked = scratch.residua(&["fmt", "--check", "src", "script"]);
    assert_eq!((checked.status, &*checked.stdout), (1, "src/deep/a.rsd\nscript\n"));
    assert_eq!(read("script"), UNTIDY);

    let inode = || fs::metadata(scratch.path().join("src/tidy.rsd")).unwrap().ino();
    let before = inode();
    assert_eq!(scratch.residua(&["fmt", "src", "script"]).status, 0);
    assert_eq!([read("src/deep/a.rsd"), read("script")], [TIDY; 2]);
    assert_eq!([read("src/.hidden/b.rsd"), read("src/notes.txt")], [UNTIDY; 2]);
    assert_eq!(inode(), before, "a file that needs no change is not written");
    assert_eq!(scratch.residua(&["fmt", "--check", "src"]).status, 0);
}

#[test]
fn a_mistake_costs_only_its_own_file() {
    let scratch = Scratch::new();
    let broken = [
        ("open.rsd", &b"x  = (1;"[..]),
        ("chain.rsd", b"x  = 1 == 2 == 3;"),
        ("bytes.rsd", b"x  = \xff;"),
    ];
    broken.iter().for_each(|(name, text)| _ = scratch.write(name, text));
    let ran = scratch.write("good.rsd", UNTIDY).residua(&["fmt", "absent.rsd", "."]);
    assert!(ran.status == 1 && ran.stderr.contains("cannot read `absent.rsd`"), "{ran:?}");
    for (name, text) in broken {
        assert!(ran.stderr.contains(&format!("{name}:1:")), "{}", ran.stderr);
        assert_eq!(fs::read(scratch.path().join(name)).unwrap(), text);
    }
    assert_eq!(fs::read_to_string(scratch.path().join("good.rsd")).unwrap(), TIDY);
    let piped = scratch.shell("residua fmt 2>/dev/null", "x = (;").unwrap();
    assert_eq!((piped.status, &*piped.stdout), (1, ""));
}

#[test]
fn a_file_keeps_its_links_permissions_and_encoding() {
    let scratch = Scratch::new();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let (file, link) = (scratch.path().join("real.rsd"), scratch.path().join("link.rsd"));
    scratch.write("real.rsd", utf16("\u{feff}é=1;\r\nb=2;"));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o750)).unwrap();
    symlink(&file, &link).unwrap();
    assert_eq!(scratch.residua(&["fmt", "link.rsd"]).status, 0);
    assert_eq!(fs::read(&file).unwrap(), utf16("\u{feff}é = 1;\r\nb = 2;\r\n"));
    assert_eq!(fs::metadata(&file).unwrap().mode() & 0o777, 0o750);
    assert!(link.is_symlink());
}

#[test]
fn a_file_keeps_its_kind_of_line_end() {
    let scratch = Scratch::new();
    let utf8 = |text: &str| text.as_bytes().to_vec();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    for encode in [utf8, utf16] {
        for end in ["\n", "\r\n", "\r"] {
            // In UTF-16, these two letters have the bytes of `\r` and `\n` in them.
            scratch.write("a.rsd", encode(&format!("\u{feff}-- 不上{end}a=1;{end}")));
            assert_eq!(scratch.residua(&["fmt", "a.rsd"]).status, 0);
            let expected = encode(&format!("\u{feff}-- 不上{end}a = 1;{end}"));
            assert_eq!(fs::read(scratch.path().join("a.rsd")).unwrap(), expected, "{end:?}");
        }
    }
}
