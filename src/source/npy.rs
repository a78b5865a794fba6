//! NumPy's `.npy` files: either memory order and byte order; floats, integers and booleans.

use super::matrix::Data;
use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use ndarray_npy::npy::header::Header;

/// The array, or why the bytes are not one.
pub fn read(bytes: &[u8]) -> Result<Data, String> {
    let mut rest = with_plain_header(bytes).ok_or(match bytes.starts_with(b"PK") {
        true => "it is an `.npz` archive",
        false => "it does not start as a plain `.npy` array does",
    })?;
    let header = Header::from_reader(&mut rest).or(Err("its header is damaged"))?;
    let descriptor = header.type_descriptor.as_string().cloned().unwrap_or_default();
    let (order, kind, size) = match *descriptor.as_bytes() {
        [order, kind @ (b'b' | b'i' | b'u'), size @ (b'1' | b'2' | b'4' | b'8')]
        | [order, kind @ b'f', size @ (b'2' | b'4' | b'8')] => (order, kind, usize::from(size - b'0')),
        _ => return Err(format!("its elements, of type `{descriptor}`, are not floats, integers or booleans")),
    };
    if header.shape.iter().try_fold(size, |bytes, &length| bytes.checked_mul(length)) != Some(rest.len()) {
        return Err("it is shorter or longer than its header says".into());
    }
    let word = |chunk: &[u8]| {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        if order == b'>' { chunk.iter().fold(0, append) } else { chunk.iter().rev().fold(0, append) }
    };
    let shape = IxDyn(&header.shape).set_f(header.layout.is_fortran());
    let words =
        ArrayD::from_shape_vec(shape, rest.chunks_exact(size).map(word).collect()).or(Err("its shape is too large"))?;
    let unused = 64 - 8 * size as u32;
    let integer = |&word: &u64| match kind {
        b'i' => Some((word << unused) as i64 >> unused).filter(|&n| n != i64::MIN),
        b'b' => Some(i64::from(word != 0)),
        _ => i64::try_from(word).ok(),
    };
    let integers = match kind {
        b'f' => None,
        _ => Some(words.iter().map(integer).collect::<Option<Vec<i64>>>().ok_or("an integer in it is too large")?),
    };
    let values = words.map(|word| match (kind, size) {
        (b'f', 8) => f64::from_bits(*word),
        (b'f', 4) => widen(f32::from_bits(*word as u32)),
        (b'f', _) => half(*word),
        _ => integer(word).unwrap_or(0) as f64,
    });
    if values.iter().any(|x| x.is_nan()) {
        return Err("it holds NaN".into());
    }
    Ok(Data { values, integers, is_bool: kind == b'b', labels: Vec::new(), rows: Vec::new(), doubts: Vec::new() })
}

/// The bytes, if their header is short and flat. The library trusts its length and parses it recursively.
fn with_plain_header(bytes: &[u8]) -> Option<&[u8]> {
    let (length, text) = match *bytes.strip_prefix(b"\x93NUMPY")? {
        [1, _, a, b, ref text @ ..] | [2 | 3, _, a, b, 0, 0, ref text @ ..] => (u16::from_le_bytes([a, b]), text),
        _ => return None,
    };
    let brackets = text.get(..usize::from(length))?.iter().filter(|byte| b"([{".contains(byte)).count();
    (brackets <= 6).then_some(bytes)
}

/// The double with the same shortest decimal, so that a single's 0.1 is 0.1.
fn widen(single: f32) -> f64 {
    single.to_string().parse().unwrap_or(f64::from(single))
}

/// IEEE 754 binary16.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64 / 1024.0);
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
