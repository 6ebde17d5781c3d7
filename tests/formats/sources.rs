//! What lies between a path and its text: pipes, compression, encodings and foreign formats.

use crate::support::{assert_refused, coordinates, gzip, matrix, read};
use nearcirc::io;

#[test]
fn every_encoding_gives_the_same_matrix() {
    for text in [coordinates("% café\n2 2 2\n1 1 1.5\n2 2 2\n"), "café\n1.5,0\n0,2\n".into()] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(unit).collect()
        };
        let (start, end) = text.as_bytes().split_at(7);
        for file in [
            marked.clone().into_bytes(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.chars().map(|latin1| latin1 as u8).collect(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
            gzip(utf16(&marked, u16::to_le_bytes)),
            [gzip(start), gzip(end)].concat(),
        ] {
            assert_eq!(matrix::<f64>(file), [[1.5, 0.0], [0.0, 2.0]]);
        }
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let compressed = gzip("1\n2\n3\n");
    let cases: [(&[u8], &str); 7] = [
        (b"", "empty"),
        (b" \n# note\n", "empty"),
        (&compressed[..compressed.len() - 3], "cut off"),
        (&gzip(&compressed), "compressed twice"),
        (b"MATLAB 5.0 MAT-file", "MATLAB .mat"),
        (&[&[b' '; 257][..], b"ustar\0"].concat(), "tar archive"),
        (&1f64.to_le_bytes(), "binary data"),
    ];
    for (file, cause) in cases {
        assert_refused(read(file), None, cause);
    }
    let folder = tempfile::tempdir().unwrap();
    assert_refused(io::read(folder.path().join("absent.mtx")), None, "no such file");
}

#[test]
fn progress_rises_to_the_size_of_the_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1.5\n".repeat(50_000)).unwrap();
    let mut reports = Vec::new();
    io::read_with_progress(&file, |done, total| reports.push((done, total))).unwrap();
    assert!(reports.is_sorted());
    assert_eq!(reports.last(), Some(&(200_000, 200_000)));
}

#[cfg(unix)]
#[test]
fn a_pipe_is_read() {
    use std::{io::Write, os::fd::AsRawFd};
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&gzip("1\n2\n")).unwrap();
    drop(writer);
    let contents = io::read(format!("/dev/fd/{}", reader.as_raw_fd())).unwrap();
    assert_eq!(contents.into_vector::<f64>().unwrap(), [1.0, 2.0]);
}
