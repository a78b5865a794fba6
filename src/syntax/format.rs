//! The one style. It changes only the space between tokens, and keeps the author's line breaks but in matrices.

use super::layout::layout;
use super::matrices;
use super::tokens::{Kind, Token, partners, tokens};

const INDENT: usize = 2;

/// Whether a space stands before this token, which is not the first of its line.
pub(super) fn is_spaced(tokens: &[Token], partners: &[usize], at: usize) -> bool {
    let (left, right) = (&tokens[at - 1], &tokens[at]);
    let is = |at: usize, text: &str| tokens.get(at).is_some_and(|own| own.is(text));
    let is_number = |at: usize| tokens.get(at).is_some_and(|own| own.kind == Kind::Number);
    let is_fraction = |bar: usize| {
        is(bar, "/")
            && is_number(bar.wrapping_sub(1))
            && is_number(bar + 1)
            && !["^", "*", "/", "//", "%"].iter().any(|own| is(bar.wrapping_sub(2), own))
            && !is(bar + 2, "^")
    };
    let lists_names = |brace: usize| is(brace.wrapping_sub(1), ":");
    match (&*left.text, &*right.text) {
        _ if right.kind == Kind::Comment => true,
        // Without the space, these would be other tokens.
        (a, b) if a.ends_with('.') && b.starts_with('.') => true,
        _ if left.kind == Kind::Sign => right.kind == Kind::Sign,
        ("(" | "[" | ".." | "^" | ".", _) | (_, ")" | "]" | "," | ";" | ":" | "'" | ".." | "^" | ".") | ("{", "}") => {
            false
        }
        ("{", _) => !lists_names(at - 1),
        (_, "}") => !lists_names(partners[at]),
        ("transition" | "observation", "[") => false,
        (_, "(" | "[") => !left.ends_operand(),
        _ => !is_fraction(at) && !is_fraction(at - 1),
    }
}

/// The text of a file that parses, in the one style.
pub fn format(source: &str) -> String {
    let tokens = matrices::broken(tokens(source));
    let partners = partners(&tokens);
    let padding = matrices::padding(&tokens, &partners);
    // Each open bracket, with the indent of the line that it closes on.
    let (mut text, mut open, mut indent) = (String::new(), Vec::<(usize, usize)>::new(), 0);
    // The first token from here on that is no comment, and the last one before.
    let (mut ahead, mut behind) = (0, None::<&Token>);
    for (at, token) in tokens.iter().enumerate() {
        while ahead < at || tokens.get(ahead).is_some_and(|own| own.kind == Kind::Comment) {
            ahead += 1;
        }
        let (inside, is_in_block) =
            open.last().map_or((0, true), |&(opener, own)| (own + INDENT, tokens[opener].is("{")));
        let hangs = |next: &Token| {
            let is_after_block = next.is("else") && behind.is_some_and(|own| own.is("}"));
            let is_next_item = !open.is_empty() && behind.is_some_and(|own| own.is(","));
            is_in_block && !next.is_first && !next.closes() && !next.is("{") && !is_after_block && !is_next_item
        };
        if at > 0 && token.breaks > 0 {
            let is_apart = token.breaks > 1 && !token.closes() && !tokens[at - 1].opens();
            text += if is_apart { "\n\n" } else { "\n" };
            indent = match open.last() {
                Some(&(_, own)) if token.closes() => own,
                _ => inside + INDENT * usize::from(tokens.get(ahead).is_some_and(hangs)),
            };
            text.extend(std::iter::repeat_n(' ', indent));
        } else if at > 0 && is_spaced(&tokens, &partners, at) {
            text.push(' ');
        }
        text.extend(std::iter::repeat_n(' ', padding[at]));
        text += &token.text;
        if token.opens() {
            open.push((at, indent));
        } else if let Some((_, own)) = open.pop_if(|_| token.closes()) {
            indent = own;
        }
        behind = if token.kind == Kind::Comment { behind } else { Some(token) };
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// Whether two texts have the same tokens, comments and ends of statements, but for commas before a `]`.
pub fn says_the_same(a: &str, b: &str) -> bool {
    let said = |text: &str| {
        let (comments, mut code): (Vec<Token>, Vec<Token>) =
            tokens(text).into_iter().partition(|own| own.kind == Kind::Comment);
        code.reverse();
        code.dedup_by(|earlier, later| earlier.is(",") && later.is("]"));
        code.into_iter().chain(comments).map(|own| (own.text, own.is_first)).collect::<Vec<_>>()
    };
    // The same again from what the parser is given, in case the tokens themselves are at fault.
    let parsed = |text: &str| {
        let mut own = layout(0, text).text.replace([' ', '\n'], "").replace(",]", "]").into_bytes();
        own.dedup_by(|next, sign| (*sign, *next) == (b'-', b'0'));
        own
    };
    said(a) == said(b) && parsed(a) == parsed(b)
}
