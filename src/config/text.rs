//! A config file's bytes to text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// The size of the largest config file.
pub const MAX_BYTES: usize = 1 << 20;

/// The characters of Windows-1252 from 0x80 to 0x9f. The others are those of Unicode.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252, with a warning that this
/// is a guess. Lines come back ending in `\n`.
pub fn read(path: &Path) -> Result<(String, Option<String>)> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::unreadable(path, error))?;
    if bytes.len() > MAX_BYTES {
        let cause = format!("a config may hold at most {} MiB; put arrays in an .npz file", MAX_BYTES >> 20);
        return Err(Error::unreadable(path, cause));
    }
    decode(&bytes).map_err(|cause| Error::unreadable(path, format!("{cause}; save the config as UTF-8")))
}

fn decode(bytes: &[u8]) -> Result<(String, Option<String>), String> {
    let mut doubt = None;
    // A config starts with an ASCII character, so a zero byte gives away UTF-16 that has no mark.
    let text = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).or_else(|error| {
            let valid = &bytes[..error.utf8_error().valid_up_to()];
            let cause = format!("line {} is not valid UTF-8", valid.split(|&byte| byte == b'\n').count());
            // Text that began as UTF-8 is damaged, not in a code page.
            if !valid.is_ascii() {
                return Err(cause);
            }
            doubt = Some(format!("{cause}, so the file is read as Windows-1252"));
            Ok(bytes.iter().map(|&byte| windows_1252(byte)).collect())
        })?,
    };
    if text.contains('\0') {
        return Err("it is neither UTF-8 nor UTF-16 text".into());
    }
    Ok((text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"), doubt))
}

fn windows_1252(byte: u8) -> char {
    byte.checked_sub(0x80).and_then(|index| WINDOWS_1252.chars().nth(index.into())).unwrap_or(byte.into())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units).ok().filter(|_| rest.is_empty()).ok_or("it is not valid UTF-16".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unicode_encodings_and_line_ends_read_the_same() {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{{\r\n\"Alfvén 🌞\"\r}}");
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), ("{\n\"Alfvén 🌞\"\n}".into(), None));
            }
        }
    }

    #[test]
    fn windows_1252_is_read_with_a_warning() {
        let (text, doubt) = decode(b"{\n\"Alfv\xe9n \x80 \x96 \xd7 \x9f\"").unwrap();
        assert_eq!(text, "{\n\"Alfvén € – × Ÿ\"");
        assert_eq!(doubt.unwrap(), "line 2 is not valid UTF-8, so the file is read as Windows-1252");
    }

    #[test]
    fn other_encodings_are_refused() {
        assert_eq!(decode(b"\xef\xbb\xbf{\n\"Alfv\xe9n\"").unwrap_err(), "line 2 is not valid UTF-8");
        assert_eq!(decode(b"{\0}").unwrap_err(), "it is not valid UTF-16");
        assert_eq!(decode(b"\xff\xfe\0\xd8").unwrap_err(), "it is not valid UTF-16");
        assert_eq!(decode(b"\xff\xfe\0\0{\0\0\0").unwrap_err(), "it is neither UTF-8 nor UTF-16 text");
    }

    #[test]
    fn size_is_limited() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, " ".repeat(MAX_BYTES)).unwrap();
        assert_eq!(read(file.path()).unwrap().0.len(), MAX_BYTES);
        std::fs::write(&file, " ".repeat(MAX_BYTES + 1)).unwrap();
        assert!(read(file.path()).unwrap_err().to_string().contains("at most 1 MiB"));
    }
}
