//! Running `sqlparser` on a piece of SQL, within limits.

use anyhow::{Result, bail, ensure};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// A flat chain parses to a tree as deep as it is long, and dropping that tree recurses. This many
/// operators and names fit a stack of [`STACK_BYTES`](oplab_files::cli::STACK_BYTES).
const MAX_TOKENS: usize = 50_000;

/// Parses all of `text` by one rule of the grammar.
pub(super) fn parse<T>(
    text: &str,
    rule: impl FnOnce(&mut Parser<'_>) -> Result<T, ParserError>,
) -> Result<T> {
    let mut tokens =
        Tokenizer::new(&PostgreSqlDialect {}, &with_spaced_signs(text)).tokenize_with_location()?;
    free_names(&mut tokens);
    let is_flat = |token: &Token| {
        matches!(
            token,
            Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_)
        )
    };
    let words = tokens.iter().filter(|token| !is_flat(&token.token)).count();
    ensure!(words <= MAX_TOKENS, "it has more than {MAX_TOKENS} operators and names");
    let mut parser = Parser::new(&PostgreSqlDialect {}).with_tokens_with_locations(tokens);
    match rule(&mut parser).and_then(|parsed| parser.expect_token(&Token::EOF).map(|_| parsed)) {
        Ok(parsed) => Ok(parsed),
        Err(ParserError::RecursionLimitExceeded) => bail!("it is nested too deeply"),
        Err(ParserError::ParserError(why) | ParserError::TokenizerError(why)) => bail!(why),
    }
}

/// The tokenizer would take the `>-` of `x>-1` for one operator.
fn with_spaced_signs(text: &str) -> String {
    let mut spaced = String::new();
    let mut quote = None;
    for character in text.chars() {
        match (quote, character) {
            (None, '+' | '-') if spaced.ends_with(['<', '>', '=', '*', '/', '%']) => {
                spaced.push(' ')
            }
            (None, '\'' | '"') => quote = Some(character),
            (Some(opening), _) if opening == character => quote = None,
            _ => {}
        }
        spaced.push(character);
    }
    spaced
}

/// Makes plain names of keywords that stand where an operand does, so that a column may be called `user`.
fn free_names(tokens: &mut [TokenWithSpan]) {
    let tokens = tokens.iter_mut().map(|token| &mut token.token);
    let mut tokens = tokens.filter(|token| !matches!(token, Token::Whitespace(_))).peekable();
    let mut is_operand = true;
    while let Some(token) = tokens.next() {
        if let Token::Word(word) = token
            && is_operand
            && !is_grammar(word.keyword, tokens.peek().map_or(&Token::EOF, |next| next))
        {
            word.keyword = Keyword::NoKeyword;
        }
        is_operand = precedes_operand(token);
    }
}

fn is_grammar(keyword: Keyword, next: &Token) -> bool {
    use Keyword as K;
    match (keyword, next) {
        (K::NOT | K::NULL | K::TRUE | K::FALSE | K::UNKNOWN | K::DISTINCT, _) => true,
        (K::IN | K::BETWEEN | K::LIKE | K::ILIKE, _) => true,
        // Their own rule takes no negative places.
        (K::CEIL | K::FLOOR, _) => false,
        (_, Token::Word(next)) => {
            matches!(next.keyword, K::PRECISION | K::WITH | K::WITHOUT | K::WHEN)
        }
        _ => matches!(next, Token::LParen | Token::SingleQuotedString(_)),
    }
}

fn precedes_operand(token: &Token) -> bool {
    use {Keyword as K, Token as T};
    match token {
        T::Word(word) => matches!(word.keyword, K::AND | K::OR | K::NOT | K::BETWEEN | K::FROM),
        T::Eq | T::Neq | T::Lt | T::LtEq | T::Gt | T::GtEq => true,
        _ => matches!(token, T::LParen | T::Comma | T::Plus | T::Minus | T::Mul | T::Div | T::Mod),
    }
}
