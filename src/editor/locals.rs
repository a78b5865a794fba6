//! Names that a block, a loop or a function binds. They are found from tokens, as the text may not parse.

use crate::syntax::tokens::{Kind, Token, partners};

/// The tokens that bind a name which can be seen from the token `at`, innermost first.
pub fn visible(tokens: &[Token], at: usize) -> Vec<usize> {
    let Some(declaration) = tokens.get(at).map(|own| own.declaration) else { return Vec::new() };
    let first = tokens.partition_point(|own| own.declaration < declaration);
    let own = &tokens[first..tokens.partition_point(|own| own.declaration <= declaration)];
    let (partners, mut open, mut found) = (partners(own), Vec::new(), Vec::new());
    let end = |opener: usize| if partners[opener] == opener { own.len() } else { partners[opener] };
    for (here, token) in own.iter().enumerate() {
        if token.opens() {
            open.push(here);
        } else if token.closes() {
            open.pop();
        }
        let Some(&around) = open.last().filter(|_| token.kind == Kind::Name) else { continue };
        let scope = match &*own[here - 1].text {
            "let" => here..end(around),
            "for" if own[around].is("{") => {
                here..(here..own.len()).find(|&next| own[next].is("{")).map_or(own.len(), end)
            }
            "for" => around..end(around),
            _ if own[0].is("fn") && around == 2 => here..own.len(),
            _ => continue,
        };
        found.extend(scope.contains(&(at - first)).then_some((scope.len(), first + here)));
    }
    found.sort_unstable();
    found.into_iter().map(|own| own.1).collect()
}
