//! What the names of collations mean.

use oplab_columnar::Collation;

fn named(name: &str) -> Collation {
    name.parse().unwrap()
}

#[test]
fn each_spelling_of_a_strength_ignores_what_it_says() {
    // Whether `a` equals `A`, and whether it equals `á`.
    for (names, equalities) in [
        (
            &["ci", "ci_as", "CI", "de_ci", "und-u-ks-level2", "en-US-u-ks-level2"][..],
            [true, false],
        ),
        (&["ci_ai", "ai_ci", "CI_AI", "en_ci_ai", "und-u-ks-level1"], [true, true]),
        (&["ai", "en_ai", "und-u-ks-level1-kc-true"], [false, true]),
        (&["und", "cs", "as", "fr_CI", "de-x-icu", "und-u-ks-level3"], [false, false]),
    ] {
        for name in names {
            let collation = named(name);
            let found = ["A", "á"].map(|text| collation.sort_key(text) == collation.sort_key("a"));
            assert_eq!(found, equalities, "{name}");
            assert!(collation.ignored_parts().is_empty(), "{name}");
        }
    }
}

#[test]
fn other_keywords_change_the_order() {
    let shifted = named("und-u-ka-shifted");
    assert_eq!(shifted.sort_key("a-b"), shifted.sort_key("ab"));
    let numeric = named("und-u-kn");
    assert!(numeric.sort_key("a9") < numeric.sort_key("a10"));
    let czech = named("cs_ci");
    assert!(czech.sort_key("h") < czech.sort_key("CH"));
}

#[test]
fn a_part_without_effect_still_parses_and_is_listed() {
    for (name, part) in [
        ("xx", "xx"),
        ("de_CI", "CI"),
        ("de_DE_nocase", "nocase"),
        ("und-u-ks-level9", "ks-level9"),
        ("fr-u-kb", "kb"),
        ("de-u-co-nosuch", "co-nosuch"),
        ("de_ci_cs", "cs"),
    ] {
        assert_eq!(named(name).ignored_parts(), [part], "{name}");
    }
}
