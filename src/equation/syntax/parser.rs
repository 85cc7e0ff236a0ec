//! Tokens to syntax trees.

use super::lexer::{Token, tokens};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::Text;

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub syntax: Syntax,
    /// The byte that an error points at.
    pub offset: usize,
}

impl Expression {
    /// The byte at which its text begins. A power's offset is that of its sign.
    pub fn start(&self) -> usize {
        if let Syntax::Power(base, _) = &self.syntax {
            base.start()
        } else {
            self.offset
        }
    }

    pub fn children(&self) -> Vec<&Expression> {
        match &self.syntax {
            Syntax::Number(_) | Syntax::Imaginary(_) | Syntax::Name(_) => Vec::new(),
            Syntax::Call(_, items) | Syntax::Vector(items) => items.iter().collect(),
            Syntax::Sum(terms) => terms.iter().map(|term| &term.1).collect(),
            Syntax::Product(factors) => factors.iter().map(|factor| &factor.1).collect(),
            Syntax::Power(base, exponent) => vec![base, exponent],
            Syntax::Comparisons(first, rest) => [&**first]
                .into_iter()
                .chain(rest.iter().map(|own| &own.1))
                .collect(),
        }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let Syntax::Name(name) = &self.syntax {
            Some(name)
        } else {
            None
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Syntax {
    Number(f64),
    Imaginary(f64),
    Name(String),
    Call(String, Vec<Expression>),
    Vector(Vec<Expression>),
    /// Terms with their signs. Sums and products are flat, so their length costs no stack.
    Sum(Vec<(f64, Expression)>),
    /// Factors, each marked true if it divides.
    Product(Vec<(bool, Expression)>),
    Power(Box<Expression>, Box<Expression>),
    /// Such as `0 < x <= 1`, which holds if each of its signs does.
    Comparisons(Box<Expression>, Vec<(&'static str, Expression)>),
}

pub(crate) struct Statement {
    pub left: Expression,
    pub right: Expression,
}

/// One expression, which may run over several lines.
pub(crate) fn formula(text: &Text) -> Result<Expression> {
    let mut parser = Parser::new(text)?;
    parser.tokens.retain(|(token, _)| *token != Token::LineEnd);
    parser.whole_expression()
}

/// Drops the line ends inside a statement. A line goes on from the one before if a bracket is open,
/// or an operator ends that line or starts this one, unless the statement would then have a second
/// `=`.
fn join_lines(tokens: Vec<(Token, usize)>) -> Vec<(Token, usize)> {
    let (mut joined, mut open, mut equals): (Vec<(Token, usize)>, i64, i64) = (Vec::new(), 0, 0);
    for line in tokens.split_inclusive(|(token, _)| *token == Token::LineEnd) {
        let is_operator = |token: &Token| {
            matches!(
                token,
                Token::Sign('+' | '-' | '*' | '/' | '^' | '=') | Token::Comparison(_)
            )
        };
        let count = |sign: char| {
            line.iter()
                .filter(|(token, _)| *token == Token::Sign(sign))
                .count() as i64
        };
        match (&joined[..], &line[0].0) {
            (_, Token::LineEnd) => continue,
            (_, Token::End) => {}
            ([.., (last, _), _], first)
                if equals * count('=') == 0
                    && (open > 0 || is_operator(last) || is_operator(first)) =>
            {
                joined.pop();
            }
            _ => (open, equals) = (0, 0),
        }
        open += count('(') + count('[') - count(')') - count(']');
        equals += count('=');
        joined.extend_from_slice(line);
    }
    joined
}

/// One statement a line.
pub(crate) fn system(text: &Text) -> Result<Vec<Statement>> {
    let mut parser = Parser::new(text)?;
    parser.tokens = join_lines(parser.tokens);
    let mut statements = Vec::new();
    loop {
        match parser.peek() {
            Token::End => return Ok(statements),
            Token::LineEnd => parser.position += 1,
            _ => statements.push(parser.statement()?),
        }
    }
}

struct Parser<'a> {
    text: &'a Text,
    tokens: Vec<(Token, usize)>,
    position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a Text) -> Result<Self> {
        Ok(Self {
            text,
            tokens: tokens(text)?,
            position: 0,
            depth: 0,
        })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.position].0
    }

    fn offset(&self) -> usize {
        self.tokens[self.position].1
    }

    fn take(&mut self, sign: char) -> bool {
        let found = *self.peek() == Token::Sign(sign);
        self.position += usize::from(found);
        found
    }

    fn take_name(&mut self) -> Option<String> {
        let Token::Name(name) = self.peek().clone() else {
            return None;
        };
        self.position += 1;
        Some(name)
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.peek() {
            Token::Number(_) | Token::Imaginary(_) => "a number".to_owned(),
            Token::Comparison(sign) => format!("`{sign}`"),
            Token::Name(name) => format!("`{name}`"),
            Token::Sign(sign) => format!("`{sign}`"),
            Token::LineEnd | Token::End => "the end of the line".to_owned(),
        };
        self.text.error(
            self.offset(),
            format!("syntax error: expected {what}, found {found}"),
        )
    }

    fn statement(&mut self) -> Result<Statement> {
        let left = self.comparisons()?;
        if !self.take('=') {
            return Err(self.expected("an operator or `=`, as in `dt(name) = …` or `name = …`"));
        }
        Ok(Statement {
            left,
            right: self.whole_expression()?,
        })
    }

    fn comparisons(&mut self) -> Result<Expression> {
        let (first, mut rest) = (self.sum()?, Vec::new());
        while let Token::Comparison(sign) = *self.peek() {
            self.position += 1;
            rest.push((sign, self.sum()?));
        }
        let offset = first.start();
        Ok(if rest.is_empty() {
            first
        } else {
            Expression {
                syntax: Syntax::Comparisons(first.into(), rest),
                offset,
            }
        })
    }

    fn whole_expression(&mut self) -> Result<Expression> {
        let expression = self.comparisons()?;
        match self.peek() {
            Token::LineEnd | Token::End => Ok(expression),
            Token::Sign(sign @ (')' | ']')) => Err(self.text.error(
                self.offset(),
                format!("syntax error: this `{sign}` closes nothing"),
            )),
            _ => Err(self.expected("an operator such as `*`")),
        }
    }

    fn sum(&mut self) -> Result<Expression> {
        let offset = self.offset();
        let mut terms = vec![(1.0, self.product()?)];
        while let Some(sign) = self.sign() {
            terms.push((sign, self.product()?));
        }
        Ok(if terms.len() == 1 {
            terms.remove(0).1
        } else {
            Expression {
                syntax: Syntax::Sum(terms),
                offset,
            }
        })
    }

    fn sign(&mut self) -> Option<f64> {
        if self.take('+') {
            Some(1.0)
        } else {
            self.take('-').then_some(-1.0)
        }
    }

    fn product(&mut self) -> Result<Expression> {
        let offset = self.offset();
        let mut factors = vec![(false, self.signed()?)];
        loop {
            let divides = self.take('/');
            if !divides && !self.take('*') {
                break;
            }
            factors.push((divides, self.signed()?));
        }
        Ok(if factors.len() == 1 {
            factors.remove(0).1
        } else {
            Expression {
                syntax: Syntax::Product(factors),
                offset,
            }
        })
    }

    /// Every recursion passes through here, so this is where depth is bounded.
    fn signed(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if self.depth > limits::NESTING {
            return Err(self.text.error(
                offset,
                format!("nested deeper than the limit of {}", limits::NESTING),
            ));
        }
        self.depth += 1;
        let expression = match self.sign() {
            Some(sign) => Expression {
                syntax: Syntax::Sum(vec![(sign, self.signed()?)]),
                offset,
            },
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn power(&mut self) -> Result<Expression> {
        let base = self.operand()?;
        let offset = self.offset();
        if !self.take('^') {
            return Ok(base);
        }
        Ok(Expression {
            syntax: Syntax::Power(base.into(), self.signed()?.into()),
            offset,
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if let token @ (Token::Number(value) | Token::Imaginary(value)) = self.peek().clone() {
            self.position += 1;
            let syntax = if matches!(token, Token::Number(_)) {
                Syntax::Number(value)
            } else {
                Syntax::Imaginary(value)
            };
            return Ok(Expression { syntax, offset });
        }
        if self.take('[') {
            return Ok(Expression {
                syntax: Syntax::Vector(self.list(offset, ['[', ']'], true)?),
                offset,
            });
        }
        let name = self.take_name();
        let opening = self.offset();
        if !self.take('(') {
            let name = name.ok_or_else(|| self.expected("a number, a name or `(`"))?;
            return Ok(Expression {
                syntax: Syntax::Name(name),
                offset,
            });
        }
        let is_empty = name.is_some() && self.take(')');
        let mut arguments = if is_empty {
            Vec::new()
        } else {
            self.list(opening, ['(', ')'], name.is_some())?
        };
        let expression = match name {
            Some(name) => Expression {
                syntax: Syntax::Call(name, arguments),
                offset,
            },
            None => arguments.remove(0),
        };
        Ok(self.subscripted(expression, offset))
    }

    /// Takes any subscript after a bracket, as in `(u^2)_xx`.
    fn subscripted(&mut self, mut expression: Expression, offset: usize) -> Expression {
        let Token::Name(name) = self.peek().clone() else {
            return expression;
        };
        let is_subscript = |letters: &&str| {
            !letters.is_empty() && letters.chars().all(|letter| "txyz".contains(letter))
        };
        let Some(letters) = name.strip_prefix('_').filter(is_subscript) else {
            return expression;
        };
        self.position += 1;
        for letter in "txyz".chars().filter(|&letter| letters.contains(letter)) {
            let order = Expression {
                syntax: Syntax::Number(letters.matches(letter).count() as f64),
                offset,
            };
            expression = Expression {
                syntax: Syntax::Call(format!("d{letter}"), vec![expression, order]),
                offset,
            };
        }
        expression
    }

    /// What follows the bracket at `opening`, through to the one that closes it.
    fn list(
        &mut self,
        opening: usize,
        [open, close]: [char; 2],
        may_have_more: bool,
    ) -> Result<Vec<Expression>> {
        let mut items = vec![self.comparisons()?];
        while may_have_more && self.take(',') {
            items.push(self.comparisons()?);
        }
        match self.peek() {
            Token::LineEnd | Token::End => Err(self.text.error(
                opening,
                format!("syntax error: this `{open}` is never closed"),
            )),
            Token::Sign(',') => Err(self.text.error(
                self.offset(),
                "syntax error: a vector goes in square brackets, as in `[a, b]`",
            )),
            _ => self
                .take(close)
                .then_some(items)
                .ok_or_else(|| self.expected(&format!("`{close}` or an operator such as `*`"))),
        }
    }
}
