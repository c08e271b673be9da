//! A text file's bytes to text, in whichever encoding it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::{Error, Result};

/// `too_large` is what to say of a file of more than `most_bytes`.
pub fn read_bytes(path: &Path, most_bytes: usize, too_large: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::unreadable(path, error))?;
    if bytes.len() > most_bytes {
        return Err(Error::unreadable(path, too_large));
    }
    Ok(bytes)
}

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Failing that it takes the first code page in
/// which the text `is_sound`, with a warning that this is a guess. Lines come back ending in `\n`.
pub fn decode(bytes: &[u8], is_sound: &dyn Fn(&str) -> bool) -> Result<(String, Option<String>), String> {
    // Digits and brackets are ASCII, so the place of the zero bytes gives away the wider encodings.
    let zeros =
        |first: usize| bytes.iter().take(4096).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (text, doubt) = match bytes {
        [_, _, 0, 0, ..] => (decode_utf32(bytes, u32::from_le_bytes)?, None),
        [0, 0, ..] => (decode_utf32(bytes, u32::from_be_bytes)?, None),
        _ if zeros(1) > zeros(0) || bytes.starts_with(&[0xff, 0xfe]) => {
            (decode_utf16(bytes, u16::from_le_bytes)?, None)
        }
        _ if zeros(0) > 0 || bytes.starts_with(&[0xfe, 0xff]) => {
            (decode_utf16(bytes, u16::from_be_bytes)?, None)
        }
        _ => match str::from_utf8(bytes) {
            Ok(text) => (text.to_owned(), None),
            Err(error) => {
                let valid = &bytes[..error.valid_up_to()];
                let cause = format!("line {} is not valid UTF-8", valid.split(|&byte| byte == b'\n').count());
                if bytes.starts_with("\u{feff}".as_bytes()) {
                    return Err(cause);
                }
                let (text, name) = decode_code_page(bytes, is_sound);
                (text, Some(format!("{cause}, so the file is read as {name}")))
            }
        },
    };
    if text.contains('\0') {
        return Err("it is not text".into());
    }
    Ok((with_plain_lines(&text), doubt))
}

fn with_plain_lines(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// In the Asian ones, the second byte of a character may be that of `\` or `|`.
fn decode_code_page(bytes: &[u8], is_sound: &dyn Fn(&str) -> bool) -> (String, &'static str) {
    let pages = [
        (WINDOWS_1252, "Windows-1252"),
        (SHIFT_JIS, "Shift-JIS"),
        (GBK, "GBK"),
        (BIG5, "Big5"),
        (EUC_KR, "EUC-KR"),
        (WINDOWS_1251, "Windows-1251"),
    ];
    let read = |&(page, name): &(&'static encoding_rs::Encoding, _)| {
        Some((page.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned(), name))
    };
    let japanese = read(&pages[1]).filter(|(text, _)| text.contains(|c| ('ぁ'..='ヶ').contains(&c)));
    let mut readings = japanese.into_iter().chain(pages.iter().filter_map(read));
    let first = readings.next().expect("any bytes are Windows-1252");
    if is_sound(&with_plain_lines(&first.0)) {
        return first;
    }
    readings.find(|(text, _)| is_sound(&with_plain_lines(text))).unwrap_or(first)
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    String::from_utf16(&units).ok().filter(|_| rest.is_empty()).ok_or("it is not valid UTF-16".into())
}

fn decode_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or("it is not text".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn as_config(bytes: &[u8]) -> Result<(String, Option<String>), String> {
        decode(bytes, &|text| crate::config::json::parse(text).is_ok())
    }

    #[test]
    fn unicode_encodings_and_line_ends_read_the_same() {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{{\r\n\"Alfvén 🌞\"\r}}");
            let encoded: [Vec<u8>; 5] = [
                text.clone().into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in encoded {
                assert_eq!(as_config(&bytes).unwrap(), ("{\n\"Alfvén 🌞\"\n}".into(), None));
            }
        }
    }

    #[test]
    fn code_pages_are_read_with_a_warning() {
        // The second byte of 表 is a backslash.
        for (words, page, name) in [
            ("Alfvén € – × Ÿ", WINDOWS_1252, "Windows-1252"),
            ("プラズマの計算", SHIFT_JIS, "Shift-JIS"),
            ("表面", SHIFT_JIS, "Shift-JIS"),
        ] {
            let config = format!("{{\n\"description\": \"{words}\"}}");
            let doubt = format!("line 2 is not valid UTF-8, so the file is read as {name}");
            assert_eq!(as_config(&page.encode(&config).0).unwrap(), (config.clone(), Some(doubt)));
        }
    }

    #[test]
    fn damaged_text_is_refused() {
        assert_eq!(as_config(b"\xef\xbb\xbf{\n\"Alfv\xe9n\"").unwrap_err(), "line 2 is not valid UTF-8");
        assert_eq!(as_config(b"{\0}").unwrap_err(), "it is not valid UTF-16");
        assert_eq!(as_config(b"\xff\xfe\0\xd8").unwrap_err(), "it is not valid UTF-16");
        assert_eq!(as_config(b"PK\x03\x04\x14\0\0\0").unwrap_err(), "it is not text");
    }

    #[test]
    fn size_is_limited() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "1234").unwrap();
        assert_eq!(read_bytes(file.path(), 4, "too large").unwrap(), b"1234");
        assert!(read_bytes(file.path(), 3, "too large").unwrap_err().to_string().contains("too large"));
    }
}
