//! Text to tokens.

use super::hints;
use crate::error::Result;
use crate::text::Text;
use crate::text::names::{MINUS_SIGNS, SUPERSCRIPT_DIGITS, continues_name, normalise, starts_name};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    /// A number with `j` after it.
    Imaginary(f64),
    Name(String),
    /// One of `+ - * / ^ ( ) [ ] , =`.
    Sign(char),
    /// One of `< <= > >=`.
    Comparison(&'static str),
    LineEnd,
    End,
}

/// As typed, and as named.
const COMPARISONS: [(&str, &str); 6] = [
    ("<=", "<="),
    (">=", ">="),
    ("≤", "<="),
    ("≥", ">="),
    ("<", "<"),
    (">", ">"),
];

/// Each token with its byte offset. The last is `End`.
pub(super) fn tokens(text: &Text) -> Result<Vec<(Token, usize)>> {
    let mut tokens = Vec::new();
    let mut offset = 0;
    while let Some(first) = text.content[offset..].chars().next() {
        let rest = &text.content[offset..];
        let run = |belongs: &dyn Fn(char) -> bool| {
            &rest[..rest.find(|c| !belongs(c)).unwrap_or(rest.len())]
        };
        let mut length = first.len_utf8();
        let mut push = |token: Token| tokens.push((token, offset));
        match first {
            '\n' => push(Token::LineEnd),
            '#' => length = run(&|c| c != '\n').len(),
            '*' if rest.starts_with("**") => {
                push(Token::Sign('^'));
                length = 2;
            }
            _ if let Some(advice) = hints::for_sign(rest) => return Err(text.error(offset, advice)),
            _ if let Some((typed, name)) = COMPARISONS
                .into_iter()
                .find(|(typed, _)| rest.starts_with(typed)) =>
            {
                push(Token::Comparison(name));
                length = typed.len();
            }
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | '[' | ']' | ',' | '=' => {
                push(Token::Sign(first))
            }
            '×' | '·' | '⋅' | '∗' => push(Token::Sign('*')),
            '0'..='9' | '.' => {
                length = number_length(rest);
                let value = rest[..length]
                    .replace(MINUS_SIGNS, "-")
                    .parse::<f64>()
                    .ok()
                    .filter(|value| value.is_finite());
                let fault = || {
                    text.error(
                        offset,
                        format!("`{}` is not a finite number", &rest[..length]),
                    )
                };
                let (value, after) = (
                    value.ok_or_else(fault)?,
                    rest[length..].strip_prefix(['j', 'J']),
                );
                let is_imaginary = after.is_some_and(|after| !after.starts_with(continues_name));
                push(if is_imaginary {
                    Token::Imaginary(value)
                } else {
                    Token::Number(value)
                });
                length += usize::from(is_imaginary);
            }
            _ if MINUS_SIGNS.contains(&first) => push(Token::Sign('-')),
            _ if SUPERSCRIPT_DIGITS.contains(&first) => {
                let digits = run(&|c| SUPERSCRIPT_DIGITS.contains(&c));
                let values = digits
                    .chars()
                    .filter_map(|c| SUPERSCRIPT_DIGITS.iter().position(|&digit| digit == c));
                push(Token::Sign('^'));
                push(Token::Number(
                    values.fold(0.0, |number, digit| 10.0 * number + digit as f64),
                ));
                length = digits.len();
            }
            _ if starts_name(first) => {
                let name = run(&continues_name);
                if let Some(member) = rest[name.len()..]
                    .strip_prefix('.')
                    .filter(|member| member.starts_with(starts_name))
                {
                    let member =
                        &member[..member.find(|c| !continues_name(c)).unwrap_or(member.len())];
                    return Err(text.error(offset, hints::for_member(name, member)));
                }
                push(Token::Name(normalise(name)));
                length = name.len();
            }
            _ if first.is_whitespace() || first == '\u{200b}' => {}
            _ => {
                return Err(text.error(
                    offset,
                    format!("unexpected character `{}`", first.escape_debug()),
                ));
            }
        }
        offset += length;
    }
    tokens.push((Token::End, text.content.trim_end().len()));
    Ok(tokens)
}

fn number_length(text: &str) -> usize {
    let is_digit = |c: char| c.is_ascii_digit();
    let after_mantissa = text.trim_start_matches(|c| is_digit(c) || c == '.');
    let exponent = after_mantissa
        .strip_prefix(['e', 'E'])
        .map(|rest| {
            rest.strip_prefix(|c| c == '+' || c == '-' || MINUS_SIGNS.contains(&c))
                .unwrap_or(rest)
        })
        .filter(|rest| rest.starts_with(is_digit));
    text.len()
        - exponent
            .map_or(after_mantissa, |rest| rest.trim_start_matches(is_digit))
            .len()
}
