//! Files as people really save them.

use crate::common::*;

#[test]
fn a_model_means_the_same_however_it_was_saved() {
    let clean = std::fs::read_to_string(repository("models/two_state.mdp")).unwrap();
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let saved = [
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        format!("\u{feff}{clean}").into_bytes(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.replace(' ', "\u{a0}").chars().map(|c| c as u8).collect(),
        clean.replace(' ', "\t").into_bytes(),
        clean.replace(' ', "\u{a0}").into_bytes(),
        clean
            .replace('-', "−")
            .replace("<=", "≤")
            .replace("0.1,", "1e−1,")
            .replace("average(loss)", "average(2 × loss ÷ 2)")
            .into_bytes(),
        clean.replacen('"', "“", 1).replacen('"', "”", 1).into_bytes(),
        clean.trim_end().into(),
    ];
    for bytes in saved {
        proved(&Folder::with(bytes).json("solve m.mdp --algorithm auto"), -111.798_911_612);
    }
    let title = Folder::with(b"model \"Caf\xe9 \x96 2 \xd7 3\"; state x: 0..1; transition { x\x92 = 1 - x }")
        .run("check m.mdp");
    assert!(title.out.starts_with("Café – 2 × 3\n2 states"), "{title:?}");
}

fn with_matrix(name: &str, bytes: impl AsRef<[u8]>) -> serde_json::Value {
    let folder = Folder::new();
    folder.write(
        "in/m.mdp",
        format!("states dry, wet; transition = {}(\"{name}\"); minimize average(state == wet)", &name[2..]),
    );
    folder.write(&format!("in/{name}"), bytes);
    folder.json("solve in/m.mdp")
}

#[test]
fn a_matrix_is_read_as_spreadsheets_write_it() {
    for text in [
        "0.9,0.1\n0.2,0.8\n",
        "0,9;0,1\r\n0,2;0,8\r\n",
        "0.9\t0.1\n0.2\t0.8\n\n\n",
        "0,9 0,1\n0,2 0,8",
        "\"0,9\",\"0,1\"\n\"0,2\",\"0,8\"\n",
        "  9.0e-01   1.0e-01\n  2.0e-01   8.0e-01\n",
        "# saved by numpy\n0.9, 0.1\n0.2, 0.8\n",
        "sep=;\n9/10;1/10\n1/5;4/5\n",
        "0.9,0.1,\n\n0.2,0.8,\n",
        "\u{feff},dry,wet\ndry,0.9,0.1\nwet,0.2,0.8\n",
        "Weather,,\n,,\nfrom,Dry,WET\nDry,90%,10%\nWET,20 %,80 %\n",
        ",0,1\n0,0.9,0.1\n1,0.2,0.8\n",
        "Weather in 2024\n0.9,0.1\n0.2,0.8\n",
        "dry,wet\n0.9,0.1\n0.2,0.8\n",
        "dry,0.9,0.1\nwet,0.2,0.8\n",
        ",,\n,0.9,0.1\n,0.2,0.8\n",
        "\"dry\" \"wet\"\n\"dry\" 0.9 0.1\n\"wet\" 0.2 0.8\n",
        "\"\",\"V1\",\"V2\"\n\"1\",0.9,0.1\n\"2\",0.2,0.8\n",
        // Labels in another order are followed.
        ",wet,dry\nwet,0.8,0.2\ndry,0.1,0.9\n",
        ",wet,dry\ndry,0.1,0.9\nwet,0.8,0.2\n",
        ",1,0\n1,0.8,0.2\n0,0.1,0.9\n",
        "\"wet\" \"dry\"\n\"wet\" 0.8 0.2\n\"dry\" 0.1 0.9\n",
    ] {
        let result = with_matrix("p.csv", text);
        assert!(result["value"].as_f64().is_some_and(|value| (value - 1.0 / 3.0).abs() < 1e-12), "{text}\n{result:#}");
    }
}

#[test]
fn what_is_ambiguous_or_broken_names_its_cause() {
    for (text, says) in [
        ("0,9,0,1\n0,2,0,8\n", "decimal"),
        ("0,95,0,05\n0,2,0,8\n", "decimals"),
        ("1,000;0\n0;1,000\n", "thousands"),
        ("0.9,0.1\n0.2\n", "1 cell"),
        ("0.9,O.1\n0.2,0.8\n", "`O.1` is not a number"),
        ("0.9,0.1\n,1\n", "empty"),
        ("", "no row"),
        ("wet,dry\n0.8,0.2\n0.1,0.9\n", "order"),
        ("wet,0.8,0.2\ndry,0.1,0.9\n", "order"),
        (",dry,damp\ndry,0.9,0.1\ndamp,0.2,0.8\n", "`damp`"),
        ("0,1\n0.9,0.1\n0.2,0.8\n", "header"),
        ("0.9,0.1\nNaN,0.8\n", "NaN"),
    ] {
        let result = with_matrix("p.csv", text);
        assert!(result["ok"] == false && said(&result).contains(says), "{text}\n{result:#}");
    }
    assert_eq!(with_matrix("p.csv", "0.9,0.1\n\n0.2,0.7\n")["diagnostics"][0]["line"], 3);
}

#[test]
fn labels_follow_named_indices_and_tables() {
    let folder = Folder::with("states low, high; actions a, b; transition = identity; const t = csv(\"t.csv\"); cost c = csv(\"t.csv\"); const v = csv(\"v.csv\")
        minimize average(c + t[high][b] + v[0])");
    folder.write("t.csv", ";b;a\nhigh;1.000;7\nlow;0,5;0,25\n");
    folder.write("v.csv", "state,price\nhigh,10\nlow,20\n");
    proved(&folder.json("solve m.mdp"), 1020.25);
    folder.write("t.csv", ",low,high\na,1,2\nb,3,4\n");
    assert!(said(&folder.json("solve m.mdp")).contains("other way round"));
}

#[test]
fn a_first_column_of_numbers_is_never_dropped_in_silence() {
    let read = |text: &str, cost: &str| {
        let folder =
            Folder::with(format!("states 2; const t = csv(\"t.csv\"); transition = uniform; minimize average({cost})"));
        folder.write("t.csv", text);
        folder.json("solve m.mdp")
    };
    for (text, cost, value, is_doubtful) in [
        ("from,to,time\n0,1,4\n0,2,2\n", "t[1][1]", 2.0, true),
        ("id,x,y\n7,1,4\n9,2,3\n", "t[1][1]", 3.0, true),
        ("state,x,y\n0,1,4\n1,2,3\n", "t[1][1]", 3.0, true),
        ("km/h,x,y\n0.5,1,4\n1.5,2,3\n", "t[1][1]", 3.0, true),
        ("price,x,y\n$5,1,4\n$6,2,3\n", "t[1][1]", 3.0, true),
        ("a,0,1\nb,1,4\nc,2,3\n", "t[1][1]", 3.0, true),
        ("from,0,1\n0,1,4\n1,2,3\nTotal,3,7\n", "len(t)", 3.0, true),
        ("state,action,price\n0,0,5\n0,1,6\n1,0,7\n1,1,8\n", "t[2][1]", 7.0, true),
        ("id,price,size\n0,3,1\n1,5,2\n", "t[state][0]", 4.0, false),
        ("id,price,size\n0,3,1\n1,5,2\n", "t[state][1]", 1.5, true),
        ("key,x,y\n7,1,4\n9,2,3\n", "t[1][0]", 9.0, false),
        ("from,0,1\n0,1,4\n1,2,3\n", "t[1][1]", 3.0, false),
        (",x,y\n0,1,4\n1,2,3\n", "t[1][1]", 3.0, false),
        ("state,price\n1,3\n0,5\n", "t[1]", 3.0, false),
        ("id,price\n1,3\n2,5\n", "t", 4.0, false),
    ] {
        let result = read(text, cost);
        proved(&result, value);
        assert_eq!(said(&result).contains("W018"), is_doubtful, "{text}\n{result:#}");
    }
}

fn npy(descriptor: &str, is_fortran: bool, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{descriptor}', 'fortran_order': {}, 'shape': {shape}, }}",
        if is_fortran { "True" } else { "False" }
    );
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(format!("{header:117}\n").bytes()).chain(data).collect()
}

#[test]
fn npy_files_are_read_in_every_order_and_type() {
    let (by_rows, by_columns) = ([0.9, 0.1, 0.2, 0.8], [0.9, 0.2, 0.1, 0.8]);
    for (bytes, value) in [
        (npy("<f8", false, "(2, 2)", by_rows.into_iter().flat_map(f64::to_le_bytes)), 1.0 / 3.0),
        (npy("<f8", true, "(2, 2)", by_columns.into_iter().flat_map(f64::to_le_bytes)), 1.0 / 3.0),
        (npy(">f4", false, "(2, 2)", by_rows.into_iter().flat_map(|x| (x as f32).to_be_bytes())), 1.0 / 3.0),
        (
            npy("<f2", false, "(2, 2)", [0x3a00u16, 0x3400, 0x3800, 0x3800].into_iter().flat_map(u16::to_le_bytes)),
            1.0 / 3.0,
        ),
        (npy("<i8", true, "(2, 2)", [0i64, 0, 1, 1].into_iter().flat_map(i64::to_le_bytes)), 1.0),
        (npy("|b1", false, "(2, 2)", [0, 1, 1, 0]), 0.5),
    ] {
        proved(&with_matrix("p.npy", bytes), value);
    }
    for (bytes, says) in [
        (npy("<f8", false, "(99999999999, 99999999999)", []), "shorter"),
        (npy("<c16", false, "(1,)", [0; 16]), "<c16"),
        (npy("|i1", false, "(2, 2)", [2, 255, 0, 1]), "-1"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "does not start"),
    ] {
        assert!(said(&with_matrix("p.npy", bytes)).contains(says), "{says}");
    }
}

#[test]
fn a_policy_is_read_as_spreadsheets_write_it() {
    let evaluate = |text: &str| {
        let folder = Folder::with(
            "states dry, wet; actions a, b; allow b when state == dry; transition = uniform; minimize average([[0, 8], [2, 0]])",
        );
        folder.write("p.csv", text);
        folder.json("evaluate m.mdp --policy p.csv")
    };
    for text in [
        "state,action,probability\ndry,a,0.75\ndry,b,0.25\nwet,a,1\n",
        "My policy;;\n\nProbability;ACTION;State;note\n0,25;B;Dry;x\n75%;a;dry\n0;b;wet\n1;a;wet\n",
        "\u{feff},state,action,probability\r\n0,dry,a,3/4\r\n1,dry,b,1/4\r\n",
    ] {
        near(&evaluate(text)["value"], 2.0, 1e-12);
    }
    for (text, says) in [
        ("state,action,probability\ndry,a,0.7\ndry,b,0.2\n", "sum to 0.9"),
        ("state,action,probability\ndry,a,0,75\n", "decimals"),
        ("state,action\nwet,a\n", "no row"),
        ("state,action\ndry,a\nwet,b\n", "not available"),
        ("state,action\ndyr,a\n", "`dry`"),
        ("state,action\ndry,a\ndry,a\n", "twice"),
        ("dry,a,1\n", "header"),
        ("state,action,prob\ndry,a,0.5\n", "misspelt"),
        ("state,probability\ndry,1\n", "`action`"),
    ] {
        let result = evaluate(text);
        assert!(result["ok"] == false && said(&result).contains(says), "{text}\n{result:#}");
    }
}
