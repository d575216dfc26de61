//! From a collation's name to ICU's collator.

use icu_collator::options::{AlternateHandling, CaseLevel, CollatorOptions, MaxVariable, Strength};
use icu_collator::{CollatorBorrowed, CollatorPreferences};
use icu_locale::{LanguageIdentifier, Locale, LocaleExpander, TransformResult};

/// Case-insensitive and -sensitive, and the same for accents. They are lower case after a locale,
/// which tells `fr_ci` from `fr_CI`, the French of Côte d'Ivoire.
const FLAGS: [&str; 4] = ["ci", "cs", "ai", "as"];

pub(super) struct Collator {
    collator: CollatorBorrowed<'static>,
    ignored_parts: Vec<String>,
}

impl Collator {
    pub(super) fn new(name: &str) -> Result<Self, &'static str> {
        let (locale, flags) = split(name);
        let locale: Locale =
            locale.parse().or(Err("it is no locale, such as de_DE or de_DE_ci_ai"))?;
        let preferences = CollatorPreferences::from(&locale);
        let mut options = CollatorOptions::default();
        let mut ignored_parts = ignored_subtags(&locale);
        for (key, value) in locale.extensions.unicode.keywords.iter() {
            let value = value.to_string();
            let is_honoured = match key.as_str() {
                "co" => preferences.collation_type.is_some(),
                "kf" => preferences.case_first.is_some(),
                "kn" => preferences.numeric_ordering.is_some(),
                key => set_option(&mut options, key, &value),
            };
            if !is_honoured {
                ignored_parts.push(format!("{key}-{value}").trim_end_matches('-').into());
            }
        }
        let has = |wanted: &str| flags.iter().any(|flag| flag == wanted);
        if has("ai") {
            options.strength = Some(Strength::Primary);
            options.case_level = (!has("ci")).then_some(CaseLevel::On);
        } else if has("ci") {
            options.strength = Some(Strength::Secondary);
        }
        for (loose, strict) in [("ci", "cs"), ("ai", "as")] {
            if has(loose) && has(strict) {
                ignored_parts.push(strict.into());
            }
        }
        let collator = icu_collator::Collator::try_new(preferences, options);
        Ok(Self { collator: collator.or(Err("ICU has no data for it"))?, ignored_parts })
    }

    pub(super) fn is_loose(&self) -> bool {
        self.collator.resolved_options().strength < Strength::Tertiary
    }

    pub(super) fn ignored_parts(&self) -> &[String] {
        &self.ignored_parts
    }

    pub(super) fn sort_key(&self, text: &str) -> Vec<u8> {
        let mut key = Vec::new();
        let Ok(()) = self.collator.write_sort_key_to(text, &mut key);
        key
    }
}

/// A name's locale in BCP 47, and its flags.
fn split(name: &str) -> (String, Vec<String>) {
    let lowered: Vec<String> = name.split(['_', '-']).map(str::to_lowercase).collect();
    // At the front, `cs` is Czech and `as` is Assamese.
    let starts_with_flag = ["ci", "ai"].contains(&lowered[0].as_str());
    if starts_with_flag && lowered.iter().all(|part| FLAGS.contains(&part.as_str())) {
        return ("und".into(), lowered);
    }
    let parts: Vec<&str> = name.split(['_', '-']).collect();
    let flags = parts[1..].iter().rev().take_while(|part| FLAGS.contains(part)).count();
    let locale_len = parts.len() - flags;
    (parts[..locale_len].join("-"), lowered[locale_len..].into())
}

/// Applies one of BCP 47's keywords, and says whether it could. "True" is spelled as no value.
fn set_option(options: &mut CollatorOptions, key: &str, value: &str) -> bool {
    match (key, value) {
        ("ks", "level1") => options.strength = Some(Strength::Primary),
        ("ks", "level2") => options.strength = Some(Strength::Secondary),
        ("ks", "level3") => options.strength = Some(Strength::Tertiary),
        ("ks", "level4") => options.strength = Some(Strength::Quaternary),
        ("ks", "identic") => options.strength = Some(Strength::Identical),
        ("kc", "") => options.case_level = Some(CaseLevel::On),
        ("kc", "false") => options.case_level = Some(CaseLevel::Off),
        ("ka", "shifted") => options.alternate_handling = Some(AlternateHandling::Shifted),
        ("ka", "noignore") => options.alternate_handling = Some(AlternateHandling::NonIgnorable),
        ("kv", "space") => options.max_variable = Some(MaxVariable::Space),
        ("kv", "punct") => options.max_variable = Some(MaxVariable::Punctuation),
        ("kv", "symbol") => options.max_variable = Some(MaxVariable::Symbol),
        ("kv", "currency") => options.max_variable = Some(MaxVariable::Currency),
        // Text is always normalized.
        ("kk", "") => {}
        _ => return false,
    }
    true
}

/// The parts of a locale that choose no rules, apart from its keywords.
fn ignored_subtags(locale: &Locale) -> Vec<String> {
    let mut ignored = Vec::new();
    let language = locale.id.language;
    let likely = LocaleExpander::new_common().maximize(&mut LanguageIdentifier::from(language));
    if !language.is_unknown() && likely == TransformResult::Unmodified {
        ignored.push(language.to_string());
    }
    // Unless its people speak the language, such a region was meant as a flag.
    if let Some(region) = locale.id.region
        && matches!((region.as_str(), language.as_str()), ("CI" | "AI", _))
        && !matches!((region.as_str(), language.as_str()), ("CI", "fr") | ("AI", "en"))
    {
        ignored.push(region.to_string());
    }
    ignored.extend(locale.id.variants.iter().map(ToString::to_string));
    // PostgreSQL ends the names of its ICU collations so.
    let private = locale.extensions.private.iter().filter(|part| part.as_str() != "icu");
    ignored.extend(private.map(ToString::to_string));
    ignored
}
