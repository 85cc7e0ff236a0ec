//! Tokens to syntax trees.

use super::lexer::{Token, tokens};
use super::vocabulary::is_subscript;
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
    /// The byte at which the expression's text begins. A power's offset is that of its sign.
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
            Syntax::Sum(terms) => terms.iter().map(|(_, term)| term).collect(),
            Syntax::Product(factors) => factors.iter().map(|(_, factor)| factor).collect(),
            Syntax::Power(base, exponent) => vec![base, exponent],
            Syntax::Coordinate(_, value) => vec![value],
            Syntax::Comparisons(first, rest) => {
                let others = rest.iter().map(|(_, operand)| operand);
                std::iter::once(&**first).chain(others).collect()
            }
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
    /// A chain such as `0 < x <= 1`, which holds if each of its comparisons does.
    Comparisons(Box<Expression>, Vec<(&'static str, Expression)>),
    /// An axis and a place along it, as in `at(f, y = 0)`.
    Coordinate(String, Box<Expression>),
}

/// `left = right`.
pub(crate) struct Statement {
    pub left: Expression,
    pub right: Expression,
}

/// Parses one expression, which may run over several lines.
pub(crate) fn formula(text: &Text) -> Result<Expression> {
    let mut parser = Parser::new(text)?;
    parser.tokens.retain(|(token, _)| *token != Token::LineEnd);
    parser.whole_expression()
}

/// Drops the line ends inside a statement. A line goes on from the one before if a bracket is open,
/// or an operator ends that line or starts this one, unless the statement would then have a second
/// `=`.
fn join_lines(tokens: Vec<(Token, usize)>) -> Vec<(Token, usize)> {
    let is_operator = |token: &Token| {
        matches!(
            token,
            Token::Sign('+' | '-' | '*' | '/' | '^' | '=') | Token::Comparison(_)
        )
    };
    let mut joined: Vec<(Token, usize)> = Vec::new();
    let mut open_brackets = 0;
    let mut has_equals = false;
    for line in tokens.split_inclusive(|(token, _)| *token == Token::LineEnd) {
        let count = |sign: char| {
            line.iter()
                .filter(|(token, _)| *token == Token::Sign(sign))
                .count() as i64
        };
        let (first, _) = &line[0];
        if *first == Token::LineEnd {
            continue;
        }
        let line_has_equals = count('=') > 0;
        let is_unfinished = match &joined[..] {
            [.., (last, _), _line_end] => {
                open_brackets > 0 || is_operator(last) || is_operator(first)
            }
            _ => false,
        };
        let is_new_equation = has_equals && line_has_equals;
        if is_unfinished && !is_new_equation && *first != Token::End {
            joined.pop();
        } else {
            open_brackets = 0;
            has_equals = false;
        }
        open_brackets += count('(') + count('[') - count(')') - count(']');
        has_equals |= line_has_equals;
        joined.extend_from_slice(line);
    }
    joined
}

/// Parses a system, which has one statement on each line.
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

/// A recursive-descent parser, with one method for each level of precedence.
struct Parser<'a> {
    text: &'a Text,
    tokens: Vec<(Token, usize)>,
    position: usize,
    /// How deeply the current operand is nested.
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

    /// Steps over the next token if it is this `sign`, and tells whether it was.
    fn take(&mut self, sign: char) -> bool {
        let found = *self.peek() == Token::Sign(sign);
        if found {
            self.position += 1;
        }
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
        let first = self.sum()?;
        let mut rest = Vec::new();
        while let Token::Comparison(sign) = *self.peek() {
            self.position += 1;
            rest.push((sign, self.sum()?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expression {
            offset: first.start(),
            syntax: Syntax::Comparisons(first.into(), rest),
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
        while let Some(sign) = self.take_sign() {
            terms.push((sign, self.product()?));
        }
        if terms.len() == 1 {
            let (_, only_term) = terms.remove(0);
            return Ok(only_term);
        }
        Ok(Expression {
            syntax: Syntax::Sum(terms),
            offset,
        })
    }

    /// Takes a `+` as 1, or a `-` as −1.
    fn take_sign(&mut self) -> Option<f64> {
        if self.take('+') {
            Some(1.0)
        } else if self.take('-') {
            Some(-1.0)
        } else {
            None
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
        if factors.len() == 1 {
            let (_, only_factor) = factors.remove(0);
            return Ok(only_factor);
        }
        Ok(Expression {
            syntax: Syntax::Product(factors),
            offset,
        })
    }

    /// A power with any signs before it. Every recursion passes through here, so this is where
    /// depth is bounded.
    fn signed(&mut self) -> Result<Expression> {
        let offset = self.offset();
        if self.depth > limits::NESTING {
            return Err(self.text.error(
                offset,
                format!("nested deeper than the limit of {}", limits::NESTING),
            ));
        }
        self.depth += 1;
        let expression = match self.take_sign() {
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
        let syntax = match *self.peek() {
            Token::Number(value) => {
                self.position += 1;
                Syntax::Number(value)
            }
            Token::Imaginary(value) => {
                self.position += 1;
                Syntax::Imaginary(value)
            }
            Token::Sign('[') => {
                self.position += 1;
                let components = self.list()?;
                self.close('[', ']', offset)?;
                Syntax::Vector(components)
            }
            Token::Sign('(') => {
                self.position += 1;
                let inner = self.comparisons()?;
                self.close('(', ')', offset)?;
                return Ok(self.subscripted(inner, offset));
            }
            _ => return self.name_or_call(),
        };
        Ok(Expression { syntax, offset })
    }

    fn name_or_call(&mut self) -> Result<Expression> {
        let offset = self.offset();
        let Some(name) = self.take_name() else {
            return Err(self.expected("a number, a name or `(`"));
        };
        let opening_offset = self.offset();
        if !self.take('(') {
            return Ok(Expression {
                syntax: Syntax::Name(name),
                offset,
            });
        }
        let mut arguments = Vec::new();
        if !self.take(')') {
            arguments = if name == "at" {
                self.operand_and_coordinates()?
            } else {
                self.list()?
            };
            self.close('(', ')', opening_offset)?;
        }
        let call = Expression {
            syntax: Syntax::Call(name, arguments),
            offset,
        };
        Ok(self.subscripted(call, offset))
    }

    /// Takes any subscript after a bracket, as in `(u^2)_xx`.
    fn subscripted(&mut self, mut expression: Expression, offset: usize) -> Expression {
        let Token::Name(name) = self.peek().clone() else {
            return expression;
        };
        let Some(letters) = name
            .strip_prefix('_')
            .filter(|letters| is_subscript(letters))
        else {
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

    /// One or more expressions, with commas between them.
    fn list(&mut self) -> Result<Vec<Expression>> {
        let mut items = vec![self.comparisons()?];
        while self.take(',') {
            items.push(self.comparisons()?);
        }
        Ok(items)
    }

    /// A list in which each item after the first may name its axis.
    fn operand_and_coordinates(&mut self) -> Result<Vec<Expression>> {
        let mut items = vec![self.comparisons()?];
        while self.take(',') {
            let after_name = self.tokens.get(self.position + 1);
            let is_named = matches!(after_name, Some((Token::Sign('='), _)));
            let offset = self.offset();
            if is_named && let Some(axis) = self.take_name() {
                self.take('=');
                let syntax = Syntax::Coordinate(axis, self.comparisons()?.into());
                items.push(Expression { syntax, offset });
            } else {
                items.push(self.comparisons()?);
            }
        }
        Ok(items)
    }

    /// Takes the `closing` bracket that matches the `opening` one at `opening_offset`.
    fn close(&mut self, opening: char, closing: char, opening_offset: usize) -> Result<()> {
        if self.take(closing) {
            return Ok(());
        }
        Err(match self.peek() {
            Token::LineEnd | Token::End => self.text.error(
                opening_offset,
                format!("syntax error: this `{opening}` is never closed"),
            ),
            Token::Sign(',') => self.text.error(
                self.offset(),
                "syntax error: a vector goes in square brackets, as in `[a, b]`",
            ),
            _ => self.expected(&format!("`{closing}` or an operator such as `*`")),
        })
    }
}
