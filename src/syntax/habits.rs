//! Advice for syntax that comes from Python, MATLAB, C or PRISM.

use super::parser::Rule;
use super::symbols::{first_word, last_word};
use super::unexpected::Unexpected;

pub const PRISM_WORDS: [&str; 9] =
    ["mdp", "dtmc", "ctmc", "pta", "pomdp", "module", "endmodule", "rewards", "endrewards"];
pub const PRISM: &str = "this looks like PRISM, which is read only as a whole file with a `module`; in ours, declare variables as `state x: 0..9 = 0` \
                         and their updates in `transition { }`";

pub fn advice(error: &Unexpected) -> Option<String> {
    let (before, found, after) = (error.before(), error.found(), error.after());
    let line = &before[before.rfind('\n').map_or(0, |at| at + 1)..];
    let keyword = first_word(error.text);
    let inside = innermost_bracket(before);
    let starts_line = line.trim().is_empty();
    let is_digit = |c: char| c.is_ascii_digit();
    let starts_value = found.starts_with(|c: char| c.is_alphanumeric() || ".([".contains(c));
    let lists_names = matches!(
        (keyword, inside),
        ("states" | "actions" | "observations", None) | ("state" | "action" | "param", Some(b'{'))
    );
    let follows_name = error.expects(Rule::comma) && last_word(before).starts_with(char::is_alphabetic);
    let advice = match found {
        "//" | "/*" | "%" if starts_line || found == "/*" || !error.expects(Rule::plus) => "a comment starts with `#`",
        "*" if before.ends_with('/') => "a comment starts with `#`",
        _ if line.contains(" // ") && starts_value => "`//` divides and rounds down; a comment starts with `#`",
        _ if line.contains(" % ") && starts_value => "`%` is the remainder; a comment starts with `#`",
        "*" if before.ends_with('*') && before.len() == error.at => "a power is written `x^2`",
        "&&" | "&" | "∧" => "write `and`",
        "||" | "|" | "∨" => "write `or`; for an absolute value, `abs(x)`",
        "~=" => "\"not equal\" is written `!=`",
        ">" if before.ends_with('<') => "\"not equal\" is written `!=`",
        "<" if before.ends_with('=') => "\"at most\" is written `<=`",
        ">" if before.ends_with('-') => "an arm is written `probability => statement`",
        "!" | "¬" => "write `not`",
        "?" => "a choice is written `if condition then a else b`",
        "->" | "→" => "an arm is written `probability => statement`",
        ":=" | "<-" | "←" => "write `=`",
        "==" if error.expects(Rule::equals) || error.expects(Rule::start) => "write `=` to define; `==` compares",
        "=" if before.ends_with("==") || before.ends_with("!=") => "write `==` or `!=` to compare",
        "=" | ":" if matches!(before, "states" | "actions" | "observations") => {
            return Some(format!("list them with nothing between: `{before} a, b`, or count them: `{before} 3`"));
        }
        "{" if matches!(before, "states" | "actions" | "observations") => {
            return Some(format!("list them without braces: `{before} a, b`"));
        }
        "=" if keyword == "random" => "a random value is drawn with `~`: `random d ~ poisson(4)`",
        "=" if error.expects(Rule::plus) => "write `==` to compare; `=` defines",
        "+" | "-" | "*" if after[1..].starts_with('=') => "write the new value in full: `x' = x + 1`",
        _ if before.ends_with('%') && before[..before.len() - 1].trim_end().ends_with(is_digit) => {
            "`%` is the remainder; write a percentage as a fraction: `0.9` for 90%"
        }
        "," if before.ends_with(is_digit) && after[1..].starts_with(is_digit) => {
            "write a decimal point, not a comma (`0.9`), and group digits with `_` (`10_000`)"
        }
        _ if inside == Some(b'[') && error.expects(Rule::comma) && (found == ";" || starts_value) && found != "(" => {
            "put commas between entries and brackets around each row: `[[0.9, 0.1], [0.2, 0.8]]`"
        }
        ":" if error.expects(Rule::arrow) => "an arm is written `probability => statement`",
        ":" if error.expects(Rule::k_then) => "a choice is written `if condition then a else b`",
        ":" | "then" | "do" if error.expects(Rule::open_brace) || error.expects(Rule::block) => {
            if before.ends_with(is_digit) && after[1..].starts_with(|c: char| c.is_alphanumeric()) {
                "a range is written `a..b`, with both ends included"
            } else {
                "statements go in braces: `if condition { x' = 1 } else { x' = 0 }`"
            }
        }
        ":" if error.expects(Rule::plus) => "a range is written `a..b`, with both ends included",
        "." if before.ends_with("..") => "a range is written with two dots: `a..b`",
        "." if error.expects(Rule::plus) => "there are no modules or methods: write `exp(x)`, `sum(a)` or `len(a)`",
        "{" if error.expects(Rule::k_then) => "as a value, a choice is written `if condition then a else b`",
        "{" if keyword == "fn" => "a function is one expression: `fn twice(x) = 2 * x`",
        "if" | "else" if error.expects(Rule::plus) && !error.expects(Rule::k_then) => {
            "the condition comes first: `if condition then a else b`"
        }
        "elif" | "elseif" => "write `else if`",
        _ if matches!(first_word(line.trim_start()), "elif" | "elseif") => "write `} else if condition {`, on one line",
        "'" if error.expects(Rule::text) || error.expects(Rule::expression) => "text goes in double quotes",
        "\"" => "close the text with `\"` on the same line",
        "init" => "give the first value with `=`: `state x: 0..9 = 0`",
        "mod" => "the remainder is written `a % b`",
        "is" => "write `==` to compare",
        "in" if error.expects(Rule::colon) => "write `:` before the domain: `state x: 0..9`",
        "in" if error.expects(Rule::plus) => "write the two comparisons: `a <= x and x <= b`",
        "\\" => "no mark is needed: a line that ends in an operator or a comma goes on",
        _ if error.at == 0 && PRISM_WORDS.contains(&found) => PRISM,
        "discount" if error.at == 0 => "the discount belongs to the objective: `minimize discounted(cost, 0.95)`",
        _ if keyword == "const" && matches!(last_word(before), "int" | "double" | "bool" | "float" | "real") => {
            "a constant needs no type: `const N = 99`"
        }
        "+" | "-" | "*" | "/" | "and" | "or" if starts_line => {
            "to continue a line, put the operator at the end of the line before"
        }
        _ if keyword == "constraint" && error.expects(Rule::colon) => {
            "give it a name: `constraint service: average(short) <= 0.05`"
        }
        _ if keyword == "transition" && starts_line && found == "[" => {
            "in place of guarded commands, write `if condition { choose { 0.5 => x' = 1; else => stay } }`"
        }
        _ if lists_names && follows_name && found.starts_with(char::is_alphabetic) => {
            return Some(format!("separate the names with commas: `{}, {found}`", last_word(before)));
        }
        _ => return None,
    };
    Some(advice.into())
}

/// Where an operator of another language stands, and ours of the same length, so that the rest can be checked.
pub fn mended(error: &Unexpected) -> Option<(usize, &'static str)> {
    const OURS: [(&str, &str); 5] = [("**", "^ "), ("<>", "!="), ("~=", "!="), ("=<", "<="), (":=", "= ")];
    let at = |start: usize| Some((start, OURS.iter().find(|pair| error.text.get(start..start + 2) == Some(pair.0))?.1));
    at(error.at).or_else(|| at(error.at.checked_sub(1)?))
}

fn innermost_bracket(text: &str) -> Option<u8> {
    let mut depth = 0;
    text.bytes().rev().find(|byte| {
        depth += i32::from(b")]}".contains(byte)) - i32::from(b"([{".contains(byte));
        depth < 0
    })
}
