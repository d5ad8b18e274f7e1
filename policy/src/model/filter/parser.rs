//! The grammar of a filter. From the tightest: comparisons, `not`, `and`, `or`.

use coppice_text::ParseError;

use super::{
    comparison::Field,
    expression::{Date, Expression},
    tokens::{self, Kind, Token},
};
use crate::limits;

type Result<T> = std::result::Result<T, ParseError>;

/// Of brackets and `not`s, each of which takes stack.
const DEEPEST: usize = 32;

enum Operand<'a> {
    Field(Field<'a>),
    Constant(Token<'a>),
}

pub(super) struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    comparisons: usize,
    pub(super) dates: Vec<Date>,
    pub(super) patterns: usize,
    pub(super) labels: Vec<String>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            text,
            rest: text,
            comparisons: 0,
            dates: Vec::new(),
            patterns: 0,
            labels: Vec::new(),
        }
    }

    pub(super) fn whole(&mut self) -> Result<Expression> {
        let expression = self.any(0)?;
        let next = self.take()?;
        if next.kind != Kind::End {
            return Err(self.error(next, "expected `and`, `or` or the end of the filter"));
        }
        Ok(expression)
    }

    fn any(&mut self, depth: usize) -> Result<Expression> {
        let mut options = vec![self.all(depth)?];
        while self.accept("or")? {
            options.push(self.all(depth)?);
        }
        Ok(Expression::Any(options))
    }

    fn all(&mut self, depth: usize) -> Result<Expression> {
        let mut parts = vec![self.term(depth)?];
        while self.accept("and")? {
            parts.push(self.term(depth)?);
        }
        Ok(Expression::All(parts))
    }

    fn term(&mut self, depth: usize) -> Result<Expression> {
        if depth > DEEPEST || self.comparisons == limits::RULES {
            let message = format!(
                "the filter is over the limit of {} comparisons or {DEEPEST} levels",
                limits::RULES
            );
            return Err(self.error(self.peek()?, message).over_limit(true));
        }
        if self.accept("not")? {
            return Ok(Expression::Not(Box::new(self.term(depth + 1)?)));
        }
        if self.accept("(")? {
            let inner = self.any(depth + 1)?;
            self.expect(")")?;
            return Ok(inner);
        }
        self.comparisons += 1;
        self.comparison()
    }

    fn comparison(&mut self) -> Result<Expression> {
        let first = self.peek()?;
        let left = self.operand()?;
        let sign = self.peek()?;
        if !sign.is("like") && !matches!(sign.kind, Kind::Operator(_)) {
            let Operand::Field(field) = left else {
                return Err(self.error(first, "a constant alone is no filter"));
            };
            return field.alone().map_err(|message| self.error(first, message));
        }
        self.take()?;
        let second = self.peek()?;
        let compared = match (left, sign.kind, self.operand()?) {
            (Operand::Field(field), Kind::Operator(operator), Operand::Constant(constant)) => {
                field.compared(operator, constant, &mut self.dates)
            }
            (Operand::Constant(constant), Kind::Operator(operator), Operand::Field(field)) => {
                field.compared(operator.mirrored(), constant, &mut self.dates)
            }
            (Operand::Field(field), _, Operand::Constant(constant)) => {
                self.patterns += 1;
                field.like(constant)
            }
            _ => Err("expected a field and a constant, as in volume == \"db\"".into()),
        };
        compared.map_err(|message| self.error(second, message))
    }

    fn operand(&mut self) -> Result<Operand<'a>> {
        let token = self.take()?;
        match token.kind {
            Kind::Quoted | Kind::Integer(_) => Ok(Operand::Constant(token)),
            Kind::Word if token.is("true") || token.is("false") => Ok(Operand::Constant(token)),
            Kind::Word if token.is("labels") => self.label(),
            Kind::Word => match Field::named(token.text) {
                Ok(field) => Ok(Operand::Field(field)),
                Err(message) => Err(self.error(token, message)),
            },
            Kind::Operator(_) | Kind::End => {
                Err(self.error(token, "expected a field or a constant"))
            }
        }
    }

    fn label(&mut self) -> Result<Operand<'a>> {
        self.expect("[")?;
        let name = self.take()?;
        if name.kind != Kind::Quoted {
            return Err(self.error(name, "expected the label's name in quotes"));
        }
        self.expect("]")?;
        self.labels.push(name.text.to_owned());
        Ok(Operand::Field(Field::Label(name.text)))
    }

    fn peek(&self) -> Result<Token<'a>> {
        let (token, _) = tokens::split(self.text, self.rest)?;
        Ok(token)
    }

    fn take(&mut self) -> Result<Token<'a>> {
        let (token, rest) = tokens::split(self.text, self.rest)?;
        self.rest = rest;
        Ok(token)
    }

    fn accept(&mut self, word: &str) -> Result<bool> {
        let is_next = self.peek()?.is(word);
        if is_next {
            self.take()?;
        }
        Ok(is_next)
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        if self.accept(word)? {
            return Ok(());
        }
        Err(self.error(self.peek()?, format!("expected `{word}`")))
    }

    fn error(&self, token: Token, message: impl Into<String>) -> ParseError {
        ParseError::at(self.text, token.text, message)
    }
}
