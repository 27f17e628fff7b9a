use super::*;

const HASH: &str = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$AAAAAA";

const BCRYPT: &str = "$2y$04$ZZYM6/t/FB4vBZ6y8JAQS.B3OMuPFWB4fXAZTNIQ20ynFd43Ow/5O";

fn named() -> Column {
    Column::Named("password".into())
}

fn rows(input: &[u8], column: &Column) -> Result<(Encoding, Vec<Row>), TableError> {
    let mut table =
        Table::new(Box::new(Cursor::new(input.to_vec())), None, b',', column, &Options::default())?;
    let rows = std::iter::from_fn(|| table.next_row().transpose()).collect::<Result<_, _>>()?;
    Ok((table.encoding(), rows))
}

/// Each row's value, or `?LINE`. Writing each value back in its place must give the input again.
fn read(input: &[u8], column: &Column) -> Vec<String> {
    let (encoding, rows) = rows(input, column).unwrap();
    let (mut values, mut output) = (Vec::new(), Vec::new());
    for Row { line, mut bytes, content } in rows {
        match content {
            Content::Filler => {}
            Content::Absent => values.push(String::new()),
            Content::Unreadable(_) => values.push(format!("?{line}")),
            Content::Cell(cell) => {
                if !cell.value.text.is_empty() {
                    bytes = cell.replace(&bytes, &cell.value.text);
                }
                values.push(cell.value.text);
            }
        }
        encoding.write(&bytes, &mut output).unwrap();
    }
    assert!(output == input, "the file changed");
    values
}

fn values(input: impl AsRef<[u8]>) -> Vec<String> {
    read(input.as_ref(), &named())
}

fn refusal(input: impl AsRef<[u8]>) -> String {
    rows(input.as_ref(), &named()).err().unwrap().to_string()
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let clean = format!("id,name,password\n1,Zoë,\"{HASH}\"\n2,\"a\n\"\"b\"\",\",x\n3,,\n");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let with =
        |delimiter| clean.replace(',', delimiter).replace(&HASH.replace(',', delimiter), HASH);
    let variants: [Vec<u8>; 14] = [
        clean.clone().into(),
        format!("\u{feff}{clean}").into(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(&clean).0.into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        format!("sep=;\n{}", with(";")).into(),
        clean.replace("password", " \"PassWord\" ").into(),
        format!("\n{clean}\n,,\n\x1a").into(),
        format!("Users, \"all\" of them\nPassword,,\n\n{clean}").into(),
        clean.replace("3,,\n", "3,,,,").into(),
        format!("{clean}(3 rows)\n").into(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(values(variant), [HASH, "x", ""], "variant {index}");
    }
}

#[test]
fn a_stray_quote_in_unquoted_tsv_hides_no_row() {
    let input = format!("name\tpassword\n\"Bob\t{HASH}\nAl\"\tx\nC:\\\t\\N\n\"a\nb\"\ty\n");
    assert_eq!(values(input), [HASH, "x", "\\N", "y"]);
}

#[test]
fn mysql_escapes_are_followed() {
    assert_eq!(values("name,password\n\"a \\\"b\\\", c\",x\n\"d\\\\\",y\n"), ["x", "y"]);
    assert_eq!(values("name\tpassword\na\\\tb\\\nc\tx\n"), ["x"]);
}

#[test]
fn a_row_that_does_not_fit_is_reported_by_its_line() {
    let input = format!("id,password,name\n1,{HASH},a\n2\n3,x\n4,\"y,b,c\n5,z,c\n6,a\\b,d\n");
    assert_eq!(values(input), ["?2", "?3", "x", "?5", "z", "?7"]);
}

#[test]
fn an_exact_name_beats_one_in_another_case() {
    assert_eq!(values("Password,password\na,b\n"), ["b"]);
    assert!(refusal("Password,PASSWORD\na,b\n").contains("more than one column"));
}

#[test]
fn a_table_may_have_one_column_or_no_header() {
    assert_eq!(values(format!("password\n\"{HASH}\"\n\nx")), [HASH, "x"]);
    let second = Column::Numbered(2.try_into().unwrap());
    assert_eq!(read(format!("1\t\\N\n2\t{HASH}\n").as_bytes(), &second), ["\\N", HASH]);
}

#[test]
fn a_new_value_is_quoted_when_it_holds_the_delimiter() {
    let (_, rows) = rows(b"id,password\n1,x\r\n", &named()).unwrap();
    let Content::Cell(cell) = &rows[1].content else { panic!("no cell") };
    assert_eq!(cell.replace(&rows[1].bytes, "a,b"), b"1,\"a,b\"\r\n");
}

#[test]
fn json_keeps_its_spacing_numbers_and_nested_keys() {
    let input = b"{\"id\": 1.50, \"a\":{\"password\":\"n\"}, \"Password\" : \"x\" }\r\n\n\
        {\"password\":null}\n{}\n{\"name\":\"Zo\xeb\",\"password\":\"y\"}\n{\"password\":7}\nno\n\
        {\"password\":\"a\",\"password\":\"b\"}";
    assert_eq!(values(input), ["x", "", "", "y", "?6", "?7", "?8"]);
    assert_eq!(values("[{\"password\":\"x\"},\n{\"password\":\"y\"}]\n"), ["x", "y"]);
    assert_eq!(values("# users\n[\n{\n\"password\":\"x\"\n}\n]"), ["?1", "x"]);
    assert_eq!(values("# users\n{\"password\":\"x\"}\n"), ["?1", "x"]);
}

/// Why each row that cannot be read is left.
fn reasons(input: &str, column: &Column) -> Vec<String> {
    let rows = rows(input.as_bytes(), column).unwrap().1.into_iter();
    rows.filter_map(|row| if let Content::Unreadable(why) = row.content { Some(why) } else { None })
        .collect()
}

#[test]
fn stray_quotes_in_unquoted_csv_hide_no_row() {
    for hash in [BCRYPT, "$unknown$0aZ0aZ0aZ0aZ0aZ0aZ0aZ"] {
        let input = format!("name,password\n\"Al,{hash}\nBo,{hash}\nCy\",{hash}\nDi,x\n");
        assert_eq!(values(input), [hash, hash, hash, "x"]);
        let input = format!("password;name\r\n{hash};\"Al\r\n{hash};Bo\"\r\n");
        assert_eq!(values(input), [hash, hash]);
    }
    let key = "0aZ0aZ0aZ0aZ0aZ0aZ0aZ0aZ";
    let note = format!("a, b\n{key}\n{{\"\"token\"\": \"\"{key}\"\",\n}}");
    assert_eq!(values(format!("note,password\n\"{note}\",x\n")), ["x"]);
    assert_eq!(values("id,address,password\n1,\"a, b\nc, d\",x\n"), ["x"]);
}

#[test]
fn a_row_in_doubt_is_left_for_its_real_cause() {
    let second = Column::Numbered(2.try_into().unwrap());
    for (input, column, words) in [
        (format!("id,password\n1,{HASH}\n"), &named(), "commas in its hash need quotes"),
        (format!("password,a,b\n{HASH}\n"), &named(), "commas in its hash need quotes"),
        (format!("1,{HASH}\n"), &second, "commas in its hash need quotes"),
        (format!("id,password\n1,{}\n", HASH.replace(',', "\\,")), &named(), "need quotes"),
        (format!("id,password\n1,{}\n", BCRYPT.replace('/', "\\/")), &named(), "an escape"),
        (format!("password,id\n{BCRYPT};1\n"), &named(), "another delimiter"),
        (format!("id,password\n1,'{BCRYPT}'\n"), &named(), "stray quote"),
        (format!("id,password\n1,{BCRYPT}\r2,{BCRYPT}\n"), &named(), "ends otherwise"),
        (format!("password\n{BCRYPT}\r{BCRYPT}\n"), &named(), "a line end"),
        (format!("a,password,b\n1,,{BCRYPT},\n"), &named(), "a hash in another column"),
        (format!("{{\"a\":[{{\"password\":\"{BCRYPT}\"}}]}}"), &named(), "--column a.password"),
    ] {
        let reasons = reasons(&input, column);
        assert!(reasons.len() == 1 && reasons[0].contains(words), "{input}: {reasons:?}");
    }
}

#[test]
fn json_is_read_in_any_layout_and_at_any_depth() {
    let at = |path: &str, input: &str| read(input.as_bytes(), &Column::Named(path.into()));
    let users = serde_json::json!([{"a": [1.5, {}], "password": "x"}, {}, null, {"password": "y"}]);
    for spell in [serde_json::to_string, serde_json::to_string_pretty] {
        assert_eq!(values(spell(&users).unwrap()), ["x", "", "y"]);
        let nested = serde_json::json!({"all": {"users": users, "z": users}, "b": ["]", true]});
        assert_eq!(at("all.Users.password", &spell(&nested).unwrap()), ["x", "", "y"]);
    }
    let lines = "{\"f\":{\"password\":\"x\"}}\n{\"f\":null}\n{\"f\":\"y\"}\n";
    assert_eq!(at("f.password", lines), ["x", "?3"]);
    assert_eq!(at("f.password", "{\"f.password\":\"x\"}"), ["x"]);
    assert_eq!(values(r#"{"password":"a\/b\u002Bc\u003d"}"#), ["a/b+c="]);
    assert_eq!(values("{\"password\":\"x\n{\"password\":\"y\"}"), ["?1", "y"]);
    for broken in ["{\"a\":1,\n{\"f\":{}}", "{\"f\":\n[{}", "{\"f\":\n{\"password\"}}"] {
        let error = rows(broken.as_bytes(), &Column::Named("f.password".into())).err().unwrap();
        assert!(error.to_string().contains("broken or cut short at line 2"), "{broken}: {error}");
    }
}

#[test]
fn json_on_one_line_may_be_longer_than_any_row() {
    let user = format!("{{\"note\":\"{}\",\"n\":123456,\"password\":\"x\"}}", "é".repeat(2000));
    let users = vec![user; 4200].join(",");
    assert!(users.len() > MAX_ROW_BYTES);
    let input = format!("{{\"others\":[{users}],\"users\":[{users}]}}");
    assert_eq!(read(input.as_bytes(), &Column::Named("users.password".into())), ["x"; 4200]);
}

#[test]
fn a_file_that_is_no_export_is_named() {
    for (input, words) in [
        (&b" \n"[..], "empty"),
        (b"PK\x03\x04", "workbook"),
        (b"\xff\xfei\0d", "UTF-16"),
        (b"bob,5f4dcc3b5aa765d61d8327deb882cf99\nal,password\n", "line 1 holds a hash"),
        (b" id | password\n----+---------\n", "drawn for the screen"),
        (b"Users\nid;pass\n1;x\n", "its columns are: id, pass"),
        (b"bob,5f4dcc3b5aa765d61d8327deb882cf99\n", "--no-header"),
    ] {
        assert!(refusal(input).contains(words), "{}", refusal(input));
    }
}

#[test]
fn a_row_may_be_large_up_to_the_limit() {
    let table = |bytes| format!("photo,password\n\"{}\",x\n", "a".repeat(bytes));
    assert_eq!(values(table(MAX_ROW_BYTES - 5)), ["x"]);
    assert!(refusal(table(MAX_ROW_BYTES - 4)).contains("line 2 is longer than 16 MB"));
}

#[test]
fn random_values_are_found_across_buffer_boundaries() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut input = String::from("\u{feff}note,password,more\r\n");
    let expected: Vec<String> = (0..40_000).map(|row| format!("hash{row}")).collect();
    for hash in &expected {
        let pieces = ["\"\"", ",", "\n", "\\", "é", "😀", "text ", "\r\n"];
        let note: String = (0..rng.usize(..12)).map(|_| rng.choice(pieces).unwrap()).collect();
        input += &format!("\"{note}\",{hash},\"{note}\"\r\n");
    }
    assert!(input.len() > SAMPLE_BYTES);
    assert!(values(&input) == expected);
    assert!(
        values(input.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()) == expected
    );
}

#[test]
fn no_byte_of_a_garbled_file_is_lost() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..3000 {
        let start = ["a,password\n", "password\ta\r", "{\"password\":1}\n"];
        let mut input = rng.choice(start).unwrap().as_bytes().to_vec();
        input.extend((0..rng.usize(..40)).map(|_| rng.choice(*b"\"\",\t\n\r\\ a{}:\xe9").unwrap()));
        let Ok((_, rows)) = rows(&input, &named()) else { continue };
        assert_eq!(rows.into_iter().flat_map(|row| row.bytes).collect::<Vec<_>>(), input);
    }
}

#[test]
fn a_line_end_between_quotes_is_not_the_files() {
    let third = Column::Numbered(3.try_into().unwrap());
    for (within, between) in [("\r", "\n"), ("\r", "\r\n"), ("\n", "\r")] {
        let rows = [
            format!("7,\"a{within}b\",{BCRYPT}"),
            format!("8,c,{BCRYPT}"),
            format!("9,d,{BCRYPT}"),
        ];
        assert_eq!(read(rows.join(between).as_bytes(), &third), [BCRYPT; 3]);
    }
}

#[test]
fn pythons_words_for_what_is_no_number_are_passed_over() {
    let rows = r#"[{
        "a": NaN, "b": [-Infinity, Infinity, -1], "c": "\"NaN", "password": "NaN"
    }, {"password": "y"}]"#;
    assert_eq!(values(rows), ["NaN", "y"]);
    assert_eq!(read(br#"{"mean": NaN, "u": [{"p": "x"}]}"#, &Column::Named("u.p".into())), ["x"]);
    assert_eq!(values(r#"{"password": NaN}"#), ["?1"]);
}
