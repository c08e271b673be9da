use super::*;

const ROWS: [[f64; 2]; 3] = [[1.0, 0.5], [2.5, -4.0], [1e3, 2e-5]];

/// The rows of a table in a file, or the error.
fn rows_of(content: impl AsRef<[u8]>, keys: Value) -> Result<Vec<[f64; 2]>, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("curve.csv"), content).unwrap();
    let mut section = keys;
    section["file"] = "curve.csv".into();
    let section: TableSection = crate::config::node::read(&section).unwrap();
    section.read("tables.curve", folder.path()).map_err(|error| error.to_string())
}

#[test]
fn files_are_read_as_people_save_them() {
    for text in [
        "1,0.5\n2.5,-4\n1000,2e-5",
        "T, Λ\r\n1, 0.5\r\n2.5, −4\r\n1e3, 2e-5\r\n\r\n",
        "\u{feff}sep=;\nCooling curve, 1993;\n;\nT;Λ\nK;erg cm3/s\n1;0,5\n;\n2,5;-4\n1000;2,0E-05\n;\n",
        "Table 2\nT\tcooling rate\n1\t0,5\n2,5\t-4\n1000\t0,00002\n",
        "Table 2 of Smith 1993\n   1.0D+00   5.0D-01\n   2.5D+00  -4.0D+00 ! dip\n% more\n   1.0D+03   2.0D-05\n",
        "# 3 rows, 2 columns\n1 0,5\n2,5 -4 # 7\n1000 0,00002\n",
        "\"T\",\"Λ, cgs\"\r\"1\",\"0,5\"\r\"2,5\",\"-4\"\r\"1000\",\"2e-5\"",
        ",,,\n,T,rate,\n,1,0.5,\n,2.5,-4,\n,,,\n,1000,2e-5,\n",
        "| T | rate |\n|---|---|\n| 1 | 0.5 |\n| 2.5 | -4 |\n| 1000 | 2e-5 |\n",
        "```csv\n1;0,500\n2,5;-4\n1000;2e-5\n```",
        "1;0,5\n2,5;-4\n1000;2.0e-5",
        "1\t\t0.5\n2.5\t-4\n1000\t2e-5\n",
    ] {
        assert_eq!(rows_of(text, json!({})), Ok(ROWS.into()), "{text}");
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(rows_of(wide, json!({})), Ok(ROWS.into()), "UTF-16: {text}");
    }
    assert_eq!(rows_of("1 1.5-103\n2 1", json!({})), Ok(vec![[1.0, 1.5e-103], [2.0, 1.0]]));
}

#[test]
fn columns_are_chosen_by_number_or_by_heading_in_any_encoding() {
    let text = "name;rate;;温度\na;0,5;;1\nb;-4;7;2,5\nc;2e-5;;1000\n";
    for columns in [json!([4, 2]), json!(["温度", "rate"]), json!([4.0, "Rate"])] {
        for page in [encoding_rs::UTF_8, encoding_rs::SHIFT_JIS, encoding_rs::GBK] {
            assert_eq!(
                rows_of(page.encode(text).0, json!({ "columns": columns })),
                Ok(ROWS.into()),
                "{page:?}"
            );
        }
    }
    let by_numpy = "# z, T, rate\n9 1 0.5\n9 2.5 -4\n9 1000 2e-5\n";
    assert_eq!(rows_of(by_numpy, json!({ "columns": ["T", "rate"] })), Ok(ROWS.into()));
}

#[test]
fn a_fault_is_refused_with_the_file_and_the_line() {
    let (plain, by_name) = (json!({}), json!({ "columns": ["T", "L"] }));
    for (text, keys, wanted) in [
        ("T,L\n1,2\n2,\n3,4", &plain, "line 3: there is a gap in column 2"),
        ("T,L\n1,\n2,3\n3,4", &plain, "line 2: there is a gap in column 2"),
        ("T,L\n,1\n2,3\n3,4", &plain, "line 2: there is a gap in column 1"),
        ("1 2\n2\n3 4", &plain, "line 2: there is a gap"),
        ("1\n2 3\n3 4", &plain, "line 1: there is a gap"),
        ("T L Z\n1 2 3\n2 3\n3 4 5", &by_name, "line 3: it has 2 columns, and line 2 has 3"),
        ("T\tL\tZ\n1\t2\t3\n2\t\t3\n3\t4\t5", &by_name, "line 3: there is a gap in column 2"),
        ("1,2\n2,n/a\n3,4", &plain, "line 2: `n/a` in column 2 is not"),
        ("T,L\nlow,2\n2,3\n3,4", &plain, "line 2: `low` in column 1 is not"),
        ("1,2\n2,3\nT,L\n3,4", &plain, "line 3: `T` in column 1 is not"),
        ("1,2\n#N/A,3\n3,4", &plain, "line 2: `#N/A` in column 1 is not"),
        ("1,2\n2,nan\n3,4", &plain, "line 2: `nan` in column 2 is not a finite"),
        ("1,2\n2,3\n\n2,4", &plain, "line 4: the abscissa 2.0 is repeated"),
        ("1,2\n3,3\n2,4", &plain, "line 3: the abscissa 2.0 comes after 3.0"),
        ("1,2\n2,0", &json!({ "log": true }), "line 2: with `log` both"),
        ("1;2\n1,250;3\n2,500;4", &plain, "line 2: `1,250` is ambiguous"),
        ("1;2,5\n1.250;3", &plain, "line 2: `1.250` is ambiguous"),
        ("1;2,5\n1,250;3.5", &plain, "line 2: `1,250` is ambiguous"),
        ("1;2\n1.250,5;3\n2000;1", &plain, "line 2: `1.250,5` in column 1 is not"),
        ("1,5,2,5\n2,5,3,5", &plain, "line 1: it has 4 columns; choose two with `columns`. A decimal comma"),
        ("1,2\n2,5,3", &plain, "line 2: it has 3 columns, and line 1 has 2"),
        ("T,L\n1,5,2,5\n2,5,3,5", &by_name, "line 1: its headings do not match the 4 columns"),
        ("T,rate\n1,2\n2,3", &by_name, r#"line 1: no column is headed "L"; it has ["T", "rate"]"#),
        ("T,L,L\n1,2,3\n2,3,4", &by_name, "line 1: 2 columns are headed"),
        ("1,2\n2,3", &json!({ "columns": [1, 3] }), "line 1: it has 2 columns, so there is no column 3"),
        ("T\n1\n2", &plain, "line 3: found no rows"),
    ] {
        let found = rows_of(text, keys.clone()).expect_err(text);
        assert!(found.contains(&format!("curve.csv, {wanted}")), "{text:?}: {found}");
    }
    for (text, keys, wanted) in [
        ("", &plain, "curve.csv: found no rows"),
        ("1,2", &plain, "curve.csv: a table needs two rows"),
        ("PK\x03\x04\x14\0\0\0", &plain, "save the table as CSV"),
        ("1,2\n2,3", &json!({ "columns": [0, 1] }), "counted from 1, not 0"),
        ("1,2\n2,3", &json!({ "rows": [] }), "give either `file` or `rows`"),
    ] {
        let found = rows_of(text, keys.clone()).expect_err(text);
        assert!(found.contains(wanted), "{text:?}: {found}");
    }
}
