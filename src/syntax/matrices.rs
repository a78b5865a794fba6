//! Lays out written matrices for the formatter: a row a line, and columns aligned on the right.

use super::format::is_spaced;
use super::tokens::{Kind, Token, partners};
use unicode_width::UnicodeWidthStr;

/// A matrix on one line stays so, up to about this many characters.
const WIDEST: usize = 90;

/// Where each row opens, if the bracket at `at` holds two or more arrays and nothing else.
fn rows(tokens: &[Token], partners: &[usize], at: usize) -> Option<Vec<usize>> {
    let before = tokens[..at].iter().rfind(|own| own.kind != Kind::Comment);
    (tokens[at].is("[") && (tokens[at].is_first || !before.is_some_and(Token::ends_operand))).then_some(())?;
    let (mut rows, mut next, mut wants_row) = (Vec::new(), at + 1, true);
    while next < partners[at] {
        match &tokens[next] {
            own if own.kind == Kind::Comment => {}
            own if own.is("[") && wants_row => {
                rows.push(next);
                (next, wants_row) = (partners[next], false);
            }
            own if own.is(",") => wants_row = true,
            _ => return None,
        }
        next += 1;
    }
    (rows.len() > 1).then_some(rows)
}

/// Gives each row of a long or broken matrix its own line, and a comma.
pub fn broken(mut tokens: Vec<Token>) -> Vec<Token> {
    let (partners, mut commas) = (partners(&tokens), vec![false; tokens.len()]);
    for at in 0..tokens.len() {
        let (Some(rows), end) = (rows(&tokens, &partners, at), partners[at]) else { continue };
        let width = |own: &Token| own.text.len() + usize::from(own.is(","));
        if tokens[at + 1..=end].iter().all(|own| own.breaks == 0)
            && tokens[at..=end].iter().map(width).sum::<usize>() <= WIDEST
        {
            continue;
        }
        let last = partners[rows[rows.len() - 1]];
        commas[last] = !tokens[last..end].iter().any(|own| own.is(","));
        for row in rows {
            tokens[row].breaks = tokens[row].breaks.max(1);
            tokens[partners[row] + 1].breaks *= usize::from(!tokens[partners[row] + 1].is(","));
        }
        tokens[end].breaks = 1;
    }
    let with_comma = |(own, has_comma): (Token, bool)| {
        let comma = has_comma.then(|| Token { text: ",".into(), breaks: 0, ..own.clone() });
        [own].into_iter().chain(comma)
    };
    tokens.into_iter().zip(commas).flat_map(with_comma).collect()
}

/// The first token and the width of each entry of a row that fills one line and holds no further row.
fn cells(tokens: &[Token], partners: &[usize], row: usize) -> Option<Vec<(usize, usize)>> {
    let is_plain = tokens[row].breaks > 0
        && !tokens[row + 1].is("[")
        && tokens[row + 1..=partners[row]].iter().all(|own| own.breaks == 0);
    is_plain.then_some(())?;
    let (mut cells, mut first) = (Vec::new(), row + 1);
    while first < partners[row] {
        let mut end = first;
        while end < partners[row] && !tokens[end].is(",") {
            end = partners[end] + 1;
        }
        cells.push((
            first,
            (first..end)
                .map(|at| tokens[at].text.width() + usize::from(at > first && is_spaced(tokens, partners, at)))
                .sum(),
        ));
        first = end + 1;
    }
    Some(cells)
}

/// Further spaces before each token.
pub fn padding(tokens: &[Token], partners: &[usize]) -> Vec<usize> {
    let mut padding = vec![0; tokens.len()];
    for rows in (0..tokens.len()).filter_map(|at| rows(tokens, partners, at)) {
        let Some(table) = rows.into_iter().map(|row| cells(tokens, partners, row)).collect::<Option<Vec<_>>>() else {
            continue;
        };
        for column in
            (0..table[0].len()).take(if table.iter().all(|row| row.len() == table[0].len()) { usize::MAX } else { 0 })
        {
            let widest = table.iter().map(|row| row[column].1).max().unwrap_or(0);
            table.iter().for_each(|row| padding[row[column].0] = widest - row[column].1);
        }
    }
    padding
}
