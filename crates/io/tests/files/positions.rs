//! Positions as people save them.

use slepbeam_io::{ErrorKind, Positions};

use crate::support::*;

const METRES: [[f64; 3]; 4] =
    [[0.1, 0.2, 0.0], [-0.3, 0.4, 0.0], [0.5, -0.6, 0.0], [0.7, 0.8, 0.0]];

/// Spellings of [`METRES`].
pub(crate) const FORMS: &[&str] = &[
    "0.1,0.2,0\n-0.3,0.4,0\n0.5,-0.6,0\n0.7,0.8,0",
    "X;Y;Z\r\n0,1;0,2;0\r\n-0,3;0,4;0\r\n\r\n0,5;-0,6;0\r\n0,7;0,8;0\r\n;;\r\n",
    "Träger 2\n\nx\ty\n0.1\t0.2\n-0.3\t0.4\n0.5\t-0.6\n0.7\t0.8\n",
    "Mic,Z,Y,X\n\"a, b\",0,0.2,0.1\nc,0,0.4,-0.3\nd,0,-0.6,0.5\ne,0,0.8,0.7\n",
    "# y x\n2e-1   1D-1\n.4 \u{2212}.3 # loose\n% spare\n-0.6 0.5\n0.8 +0.7\n",
    "x (mm),y [cm]\n100,20\n-300,40\n500,-60\n700,80\n",
    "name,x,y\n-,cm,cm\na,10,20\nb,-30,40\nc,50,-60\nd,70,80\n",
    "# positions in mm\n100 200\n-300 400\n500 -600\n700 800\n",
    "# wavelength (cm): 3\n0.1 0.2\n-0.3 0.4\n0.5 -0.6\n0.7 0.8\n",
    "0.1,-0.3,0.5,0.7\n0.2,0.4,-0.6,0.8\n0,0,0,0\n",
    "y;0,2;0,4;-0,6;0,8\nx;0,1;-0,3;0,5;0,7\n",
    "1 0.1 0.2 0\n2 -0.3 0.4 0\n3 0.5 -0.6 0\n4 0.7 0.8 0\n",
    "channel,x,y\n2,-0.3,0.4\n1,0.1,0.2\n4,0.7,0.8\n3,0.5,-0.6\n",
    "```\n| x | y |\n|---|---|\n| 0.1 | 0.2 |\n| -0.3 | 0.4 |\n| 0.5 | -0.6 |\n| 0.7 | 0.8 |\n```",
    "<?xml version=\"1.1\"?><MicArray><pos x=\"\t0.1\t\" y=\"0.2\" z=\"0\"/><!-- <pos x=\"9\"/> -->\
     <pos x=\"-0.3\" y=\"0.4\"/><pos x=\"0.5\" y=\"-0.6\"/><pos x=\"0.7\" y=\"0.8\"/></MicArray>",
    "Mic 1: 0.1, 0.2, 0\nMic 2: -0.3, 0.4, 0\nMic 3: 0.5, -0.6, 0\nMic 4: 0.7, 0.8, 0",
    "Mic 1: 0,1; 0,2\nMic 2: -0,3; 0,4\nMic 3: 0,5; -0,6\nMic 4: 0,7; 0,8",
    "M1\t0.1,0.2,0\nM2\t-0.3,0.4,0\nM3\t0.5,-0.6,0\nM4\t0.7,0.8,0",
    "1: 0.1, 0.2, 0\n2: -0.3, 0.4, 0\n3: 0.5, -0.6, 0\n4: 0.7, 0.8, 0",
    "1) 0.1, 0.2\n2) -0.3, 0.4\n3) 0.5, -0.6\n4) 0.7, 0.8",
    "1. 0.1, 0.2, 0\n2. -0.3, 0.4, 0\n3. 0.5, -0.6, 0\n4. 0.7, 0.8, 0",
    "p = [0.1 0.2; ...\n-0.3 ...\n0.4; 0.5 -0.6; 0.7 0.8];",
    "a = (0.1 0.2)\nb = (-0.3 0.4)\nc = (0.5 -0.6)\nd = (0.7 0.8)",
    "Mic 1,0.1,0.2\nMic 2,-0.3,0.4\nMic 3,0.5,-0.6\nMic 4,0.7,0.8",
    "0,1,2\n0.1,0.2,0.0\n-0.3,0.4,0.0\n0.5,-0.6,0.0\n0.7,0.8,0.0",
    ",0,1\n0,0.1,0.2\n1,-0.3,0.4\n2,0.5,-0.6\n3,0.7,0.8",
    "0,1,2,3\n0.1,-0.3,0.5,0.7\n0.2,0.4,-0.6,0.8\n0,0,0,0",
    "[[0.1, 0.2, 0], [-0.3, 0.4, 0], [0.5, -0.6, 0], [0.7, 0.8, 0]]",
    "[\n[\n0.1,\n-0.3,\n0.5,\n0.7\n],\n[\n0.2,\n0.4,\n-0.6,\n0.8\n]\n]",
    r#"{"unit": "cm", "sources": [[1, 2], [3, 4]], "mics": [{"y": 20, "x": 10, "id": "a"},
     {"x": -30, "y": 40, "id": "b"}, {"x": 50, "y": -60, "id": "c"}, {"x": 70, "y": 80, "id": "d"}]}"#,
    r#"{"x_mm": [100, -300, 500, 700], "y_mm": [200, 400, -600, 800], "fs": 16000}"#,
    "mapping:\n{\n map: (1, 2, 3, 4);\n}\ngeneral:\n{\n mics = ( # the ring\n\
     { mu = ( +0.1, +0.2, +0.0 ); direction = ( 0, 0, 1 ); angle = ( 80.0, 100.0 ); },\n\
     { mu = ( -0.3, +0.4, +0.0 ); }, { mu = ( 0.5, -0.6, 0 ); }, { mu = ( 0.7, 0.8, 0 ); }\n );\n};",
    "name: Bob's array (v2)\nmics:\n  - [0.1, 0.2]\n  - [-0.3, 0.4]\n  - [0.5, -0.6]\n  - [0.7, 0.8]",
    "pos:\n- - 0.1\n  - 0.2\n- - -0.3\n  - 0.4\n- - 0.5\n  - -0.6\n- - 0.7\n  - 0.8\nrate: 16000",
    "- channel: 2\n  x: -0.3\n  y: 0.4\n- channel: 1\n  x: 0.1\n  y: 0.2\n\
     - {channel: 3, x: 0.5, y: -0.6}\n- channel: 4\n  position: [0.7, 0.8]",
    "Mic 1: [0.1, 0.2]\nMic 2: [-0.3, 0.4]\nMic 3: [0.5, -0.6]\nMic 4: [0.7, 0.8]",
    "% in mm\npos = [100 200 0 ;\n -300 400 0\n 500, -600, 0; 700 800 0];",
    "[[ 0.1  0.2  0. ]\n [-0.3  0.4  0. ]\n [ 0.5 -0.6  0. ]\n [ 0.7  0.8  0. ]]",
    "mics = np.array([(0.1, 0.2), (-0.3, 0.4),\n (0.5, -0.6), (0.7, np.float64(0.8))], dtype=float32)",
];

#[test]
fn every_spelling_gives_the_same_metres() {
    for text in FORMS {
        assert_eq!(Positions::from_text("array", text).unwrap().metres(), METRES, "{text}");
    }
    for name in ["positions.npy", "positions.mat"] {
        assert_eq!(Positions::read(fixture(name)).unwrap().metres(), METRES, "{name}");
    }
}

#[test]
fn every_encoding_gives_the_same_names() {
    let text = "name,x,y\nSüd,0,1\nOst,1,0\n";
    let marked = format!("\u{feff}{text}");
    let encoded: [Vec<u8>; 3] = [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let file = tempfile::NamedTempFile::new().unwrap();
    for bytes in encoded {
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(Positions::read(&file).unwrap().names().unwrap(), ["Süd", "Ost"]);
    }
}

#[test]
fn a_windows_code_page_keeps_the_numbers_and_never_turns_a_unit_into_metres() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |text: &str| {
        std::fs::write(&file, Vec::from_iter(text.chars().map(|c| c as u8))).unwrap();
        Positions::read(&file).map(|positions| positions.metres().to_vec())
    };
    assert_eq!(
        read("Träger\nname,x,y\nSüd,0,1\nOst,2,0").unwrap(),
        [[0.0, 1.0, 0.0], [2.0, 0.0, 0.0]]
    );
    for text in [
        "x (µm),y (µm)\n0,1\n2,0",
        "# in µm\nx,y\n0,1\n2,0",
        "x_µm,y_µm\n0,1\n2,0",
        "x,y\n0µm,1µm\n2µm,0µm",
        "lat,lon\n62.1°,-114.5°\n62.2°,-114.6°",
    ] {
        assert!(read(text).unwrap_err().to_string().contains("UTF-8"), "{text}");
    }
}

/// On WGS 84 at 60 degrees, a degree is 111.412 km of latitude and 55.800 km of longitude.
#[test]
fn degrees_become_metres_east_north_and_up_across_the_date_line() {
    let text =
        "sta,lat,lon,elev\nW,60,179.995,-5\nE,60,179.995°W,5\nS,59.995,180,0\nN,60.005,180,0";
    let array = Positions::from_text("array", text).unwrap();
    let expected =
        [[-279.0, 0.0, -5.0], [279.0, 0.0, 5.0], [0.0, -557.06, 0.0], [0.0, 557.06, 0.0]];
    for (found, expected) in array.metres().as_flattened().iter().zip(expected.as_flattened()) {
        assert!((found - expected).abs() < 0.02, "{found} for {expected}");
    }
    assert!((array.origin().unwrap().latitude_deg - 60.0).abs() < 1e-6);
}

#[test]
fn degrees_may_stand_under_x_and_y_and_metres_may_look_like_them() {
    let read = |header: &str| {
        Positions::from_text("array", &format!("{header}\n11.2,49.7,0\n11.21,49.7,0")).unwrap()
    };
    for header in
        ["x (deg),y (deg),z", "X [\u{b0}],Y [\u{b0}],Z", "x_deg,y_deg,z", "x,y,z\ndeg,deg,m"]
    {
        assert_eq!(read(header).metres(), read("lon,lat,z").metres(), "{header}");
    }
    for header in ["x,y,z", "X (m),Y (m),Z (m)"] {
        assert_eq!(read(header).metres()[0], [11.2, 49.7, 0.0]);
    }
}

#[test]
fn line_breaks_empty_columns_and_loose_units_change_nothing() {
    for text in [
        "name,x,y\n\"left\nof the \"\"door\"\"\",0.25,0.5\nright,1,0",
        "name,x,y\n5\" horn,0.25,0.5\n7\",1,0",
        "\"x\n(mm)\",\"y\n(mm)\"\n250,500\n1000,0",
        "x,y,z\n0.25,0.5,\n1,0,",
        "x,y,z,name\n0.25,0.5,,a\n1,0,,b",
        "x,y,unit\n250,500,mm.\n1000,0,\" mm \"",
        "250 mm.,500 mm.\n1000 mm.,0 mm.",
        r#"{"unit": " mm ", "mics": [[250, 500], [1000, 0]]}"#,
    ] {
        let array = Positions::from_text("array", text).unwrap();
        assert_eq!(array.metres(), [[0.25, 0.5, 0.0], [1.0, 0.0, 0.0]], "{text}");
    }
}

#[test]
fn an_fdsn_list_of_stations_is_read() {
    let text = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n\
                XX|A1|60.0|10.0|100.5|Site 1|2020-01-01T00:00:00|\n\
                XX|A2|60.01|10.0|102.5|Site 2|2020-01-01T00:00:00|\n";
    let array = Positions::from_text("stations", text).unwrap();
    assert_eq!(array.names().unwrap(), ["A1", "A2"]);
    assert_eq!(array.metres()[1].map(f64::round), [0.0, 557.0, 1.0]);
}

#[test]
fn a_table_with_networks_has_its_units_and_remarks_as_any_other() {
    let (header, rows) = ("network,station,lat,lon,elevation\n", "XX,A,45,9,100\nXX,B,45.01,9,200");
    for text in [
        format!("{header}-,-,deg,deg,ft\n{rows}"),
        format!("Heights in ft\n{header}{rows}"),
        format!("{header}# heights in ft\n{rows} # moved in May"),
    ] {
        let height_m = Positions::from_text("stations", &text).unwrap().metres()[1][2];
        assert!((height_m - 15.24).abs() < 1e-9, "{text}");
    }
}

#[test]
fn doubt_is_refused_with_its_line_and_value() {
    use ErrorKind::*;
    let cases: [(&str, ErrorKind, &[&str]); _] = [
        ("a 0.1,0.2,0\nb 0.3,0.4,0", Ambiguous, &["line 1", "\"a 0.1\""]),
        ("a 0,0.2,0\nb 0,0.4,0", Ambiguous, &["line 1", "name and a coordinate"]),
        ("\"Mic 1: 0.1\",0.2,0\n\"Mic 2: 0.3\",0.4,0", Ambiguous, &["line 1"]),
        ("0.1,0.2,0.5 left\n0.3,0.4,0.5 right", Ambiguous, &["line 1", "0.5 left"]),
        ("0,1\n0.5,0.866\n0.5,-0.866", Ambiguous, &["line 1", "pandas"]),
        ("0,1,2\n0.1,0.2,0\n0.3,0.4,0", Ambiguous, &["line 1", "pandas"]),
        ("p = [1 2 0; 3 4 0] * 1e-3;", Unsupported, &["line 1", "computes"]),
        ("p = 0.01 * np.array([[1, 2], [3, 4]])", Unsupported, &["line 1", "computes"]),
        ("p = [1 2 0; 3 4 0; 5 6 0]';", Unsupported, &["line 1", "computes"]),
        ("[[0 1]\n [0 2]\n ...\n [0 9]]", Unsupported, &["none left out"]),
        ("[[0, 1],\n [NaN, 2]]", Unsupported, &["line 2", "NaN"]),
        ("0.1,(0.2),0\n(0.3),0.4,0", Damaged, &["line 1", "(0.2)"]),
        ("M1->0.1,0.2,0\nM2->0.3,0.4,0", Ambiguous, &["line 1", "M1->0.1"]),
        ("Mic 1: 0.1,,0.2\nMic 2: 0.3,,0.4", Damaged, &["line 1"]),
        ("1,2,3\n0.1,0.2,0.0\n0.3,0.4,0.0", Ambiguous, &["line 1", "column numbers"]),
        ("p = [1 2 0; 3 4 0];\np = p/1000;", Unsupported, &["line 2", "computes"]),
        ("scale: 0.01\nmics: [[1, 2], [3, 4]]", Unsupported, &["line 1", "scale"]),
        ("x = [1 2 3];\ny = [4 5 6]*2;", Unsupported, &["CSV"]),
        ("[[0, 1], [0, 2],", Damaged, &["line 1", "never closed"]),
        ("[[0, 1, 0],\n[0, 2]]", Damaged, &["line 2", "no z"]),
        ("[[0, 1],\n[0, 2, 5]]", Damaged, &["line 1", "no z"]),
        ("a: [[0, 1], [0, 2]]\nb: [[1, 1], [1, 2]]", Ambiguous, &["lines 1 and 2"]),
        ("x,y,z\n0.1,left,0\n0,0,0", Damaged, &["line 2", "y is \"left\""]),
        ("x,y,z\n0,0,0\n#DIV/0!,1,0\n1,1,0", Damaged, &["line 3", "#DIV/0!"]),
        ("0.5\t0\t#N/A\n1.5\t1\t0", Damaged, &["line 1", "#N/A"]),
        ("x,y,z\n0,0,0\n1,NaN,0", Damaged, &["line 3", "NaN"]),
        ("x,y,z\n0,0,0\n1,1", Damaged, &["line 3", "no z"]),
        ("x,y\n0,1,0,2\n0,3,0,4", Damaged, &["line 2", "decimals with a point"]),
        ("x,y,z\n", Damaged, &["no positions"]),
        ("lat,lon\n-114.6,62.6\n-114.5,62.4", Damaged, &["line 2", "swapped"]),
        ("<a>\n<pos x=\"1\" y=\"two\"/></a>", Damaged, &["line 2", "\"two\""]),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6", Ambiguous, &["line 4", "\"Total\""]),
        ("x;y\n1.250;750\n0;0", Ambiguous, &["line 2", "1.250", "thousands"]),
        ("x\ty\n1,250\t750\n0\t0", Ambiguous, &["line 2", "1,250", "thousands"]),
        ("x;y\n0,5;1\n0.5;2", Ambiguous, &["one decimal mark"]),
        ("101,0.1,0.2\n102,0.3,0.4\n103,0.5,0.1", Ambiguous, &["counts the rows"]),
        ("x (mm),y\n10,20\n30,40", Ambiguous, &["no unit"]),
        ("r,theta\n1,30\n1,60", Ambiguous, &["does not name the axes"]),
        ("62.60,-114.60\n62.40,-114.61", Ambiguous, &["degrees or metres"]),
        ("name,X,Y\na,11.2,49.7\nb,11.6,48.9", Ambiguous, &["degrees or metres"]),
        ("x,y,z\n11.2,49.7,500\n11.21,49.71,512", Ambiguous, &["degrees or metres"]),
        ("x (lambda),y (lambda)\n0,0\n0.5,0", Unsupported, &["\"lambda\""]),
    ];
    for (text, kind, words) in cases {
        assert_refused(Positions::from_text("array", text), kind, words);
    }
    assert_refused(Positions::from_text("array", &"0.5,1\n".repeat(20_000)), Limit, &["20000"]);
    assert_refused(Positions::from_text("array", &"<a>".repeat(100_000)), Limit, &["XML"]);
    assert_refused(Positions::read(fixture("u8.wav")), Mismatch, &["WAV recording"]);
}
