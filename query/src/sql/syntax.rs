//! Running `sqlparser` on a piece of SQL, within limits.

use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::Error;

/// A flat chain parses to a tree as deep as it is long, and printing or dropping that tree recurses.
/// This many operators and names fit a stack of [`STACK_BYTES`].
const MAX_TOKENS: usize = 50_000;
const STACK_BYTES: usize = 128 << 20;

/// This many fit the stack of any caller.
const FEW_TOKENS: usize = 16;

/// Parses all of `text` by one `rule` of the grammar, and gives the tree to `read`.
pub(super) fn parse<Tree, T: Send>(
    text: &str,
    rule: impl FnOnce(&mut Parser<'_>) -> Result<Tree, ParserError> + Send,
    read: impl FnOnce(&Tree) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let tokens =
        Tokenizer::new(&PostgreSqlDialect {}, &with_spaced_signs(text)).tokenize_with_location();
    let mut tokens = tokens.map_err(|why| Error::Syntax(why.to_string()))?;
    let clause = clause_for_sql(&tokens);
    free_names(&mut tokens);
    let is_flat = |token: &Token| {
        matches!(
            token,
            Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_)
        )
    };
    let words = tokens.iter().filter(|token| !is_flat(&token.token)).count();
    if words > MAX_TOKENS {
        return Err(Error::Syntax(format!("it has more than {MAX_TOKENS} operators and names")));
    }
    let run = || {
        let mut parser = Parser::new(&PostgreSqlDialect {}).with_tokens_with_locations(tokens);
        match rule(&mut parser).and_then(|tree| parser.expect_token(&Token::EOF).map(|_| tree)) {
            Ok(tree) => read(&tree),
            Err(ParserError::RecursionLimitExceeded) => Err(too_deep()),
            Err(ParserError::ParserError(why) | ParserError::TokenizerError(why)) => {
                Err(Error::Syntax(why))
            }
        }
    };
    let outcome = if words <= FEW_TOKENS { run() } else { on_large_stack(run) };
    match (outcome, clause) {
        (Err(Error::Syntax(_)), Some(clause)) => Err(needs_sql(clause)),
        (outcome, _) => outcome,
    }
}

fn on_large_stack<T: Send>(run: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run);
        let thread = thread.map_err(|error| Error::External(std::sync::Arc::new(error)))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

pub(super) fn too_deep() -> Error {
    Error::Syntax("it is nested too deeply".into())
}

/// The error for what takes more than one operator.
pub(crate) fn needs_sql(what: &str) -> Error {
    Error::Syntax(format!(
        "{what} is not supported here. It needs a whole query, which the command `sql` runs"
    ))
}

/// The first keyword that only a whole query can have. It may still be the name of a column.
fn clause_for_sql(tokens: &[TokenWithSpan]) -> Option<&'static str> {
    use Keyword as K;
    let mut previous = K::NoKeyword;
    for token in tokens {
        let Token::Word(word) = &token.token else { continue };
        return Some(match (std::mem::replace(&mut previous, word.keyword), word.keyword) {
            (K::ORDER, K::BY) | (_, K::ASC | K::DESC) => "ORDER BY",
            (K::GROUP, K::BY) => "GROUP BY",
            (_, K::HAVING) => "HAVING",
            (_, K::LIMIT | K::OFFSET | K::FETCH | K::TOP) => "LIMIT",
            (_, K::SELECT) => "SELECT",
            (_, K::OVER | K::QUALIFY) => "OVER",
            (_, K::JOIN) => "JOIN",
            (_, K::UNION | K::INTERSECT | K::EXCEPT) => "a set operation",
            (before, K::DISTINCT) if !matches!(before, K::IS | K::NOT) => "DISTINCT",
            _ => continue,
        });
    }
    None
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
    let is_when = |token: &TokenWithSpan| matches!(&token.token, Token::Word(word) if word.keyword == Keyword::WHEN);
    let has_when = tokens.iter().any(is_when);
    let tokens = tokens.iter_mut().map(|token| &mut token.token);
    let mut tokens = tokens.filter(|token| !matches!(token, Token::Whitespace(_))).peekable();
    let mut is_operand = true;
    let mut last_keyword = Keyword::NoKeyword;
    while let Some(token) = tokens.next() {
        if let Token::Word(word) = token {
            let next = tokens.peek().map_or(&Token::EOF, |next| next);
            let is_grammar = match (last_keyword, word.keyword) {
                (Keyword::CASE, Keyword::WHEN) | (Keyword::FILTER, Keyword::WHERE) => true,
                (_, Keyword::CASE) => has_when && starts_case(next),
                _ => is_grammar(word.keyword, next),
            };
            if is_operand && !is_grammar {
                word.keyword = Keyword::NoKeyword;
            }
            last_keyword = word.keyword;
        }
        is_operand = precedes_operand(token);
    }
}

/// Whether this token can follow the keyword CASE, and not a column of that name.
fn starts_case(next: &Token) -> bool {
    use Keyword as K;
    match next {
        Token::Word(word) => !matches!(
            word.keyword,
            K::AND
                | K::OR
                | K::IS
                | K::IN
                | K::AS
                | K::THEN
                | K::ELSE
                | K::END
                | K::BETWEEN
                | K::LIKE
        ),
        _ => matches!(next, Token::LParen | Token::Number(..) | Token::SingleQuotedString(_)),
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
            matches!(next.keyword, K::PRECISION | K::WITH | K::WITHOUT)
        }
        _ => matches!(next, Token::LParen | Token::SingleQuotedString(_)),
    }
}

fn precedes_operand(token: &Token) -> bool {
    use {Keyword as K, Token as T};
    match token {
        T::Word(word) => matches!(
            word.keyword,
            K::AND
                | K::OR
                | K::NOT
                | K::BETWEEN
                | K::FROM
                | K::WHERE
                | K::CASE
                | K::WHEN
                | K::THEN
                | K::ELSE
        ),
        T::Eq | T::Neq | T::Lt | T::LtEq | T::Gt | T::GtEq => true,
        _ => matches!(
            token,
            T::LParen | T::Comma | T::Period | T::Plus | T::Minus | T::Mul | T::Div | T::Mod
        ),
    }
}
