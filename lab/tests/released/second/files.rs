//! What the second release added to `oplab-files`, as its documentation shows it.

#[test]
fn uses_front_page() -> Result<(), Box<dyn std::error::Error>> {
    use oplab_files::{Input, Purpose, Settings, Sink, Target};

    let folder = tempfile::tempdir()?;
    let [from, to] = ["sales.csv", "sales.tsv"].map(|name| folder.path().join(name));
    std::fs::write(&from, "# March\nzip;amount\n02134;1.234,5\n")?;

    let settings = Settings::default();
    Input::open(&[from], &settings)?.read(|guess| {
        let scan = guess.scan(&[(0, Purpose::Print), (1, Purpose::Print)])?;
        let sink = Sink::new(Target::file(&to)?, scan.fields(), &settings)?;
        scan.write(&sink, || (), |(), batch, turn| turn.write(batch.columns()))?;
        sink.finish()
    })?;
    assert_eq!(std::fs::read_to_string(to)?, "zip\tamount\n02134\t1234.5\n");
    Ok(())
}

#[test]
fn uses_sink() -> Result<(), Box<dyn std::error::Error>> {
    use std::sync::Arc;

    use arrow_array::Int64Array;
    use arrow_schema::{DataType, Field};
    use oplab_files::{Settings, Sink, Target};

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("n.csv");
    let fields = [Arc::new(Field::new("n", DataType::Int64, true))];
    let sink = Sink::new(Target::file(&path)?, &fields, &Settings::default())?;
    sink.write(&[Arc::new(Int64Array::from(vec![7, 8]))])?;
    sink.finish()?;
    assert_eq!(std::fs::read_to_string(path)?, "n\n7\n8\n");
    Ok(())
}

#[test]
fn uses_texts() -> Result<(), oplab_files::Error> {
    let doubles: arrow_array::ArrayRef =
        std::sync::Arc::new(arrow_array::Float64Array::from(vec![0.1 + 0.2]));
    assert_eq!(oplab_files::texts(&doubles)?.value(0), "0.30000000000000004");
    Ok(())
}

#[test]
fn uses_meeting() {
    use oplab_files::{Kind, Purpose};

    assert_eq!(Kind::Code.meeting(Kind::Number), Purpose::Numbers);
    assert_eq!(Kind::Code.meeting(Kind::Code), Purpose::Text);
}

#[test]
fn uses_sql_type() -> Result<(), oplab_files::Error> {
    let money: oplab_files::SqlType = "decimal(15, 2)".parse()?;
    assert_eq!(money.to_string(), "NUMERIC(15,2)");
    Ok(())
}

#[test]
fn uses_settings() -> Result<(), Box<dyn std::error::Error>> {
    let mut settings = oplab_files::Settings::default();
    settings.workers = oplab_columnar::Workers::all()?;
    settings.delimiter = Some("tab".parse()?);
    Ok(())
}

#[test]
fn uses_scans_guesses_and_listeners() -> Result<(), Box<dyn std::error::Error>> {
    use std::sync::{Arc, Mutex};

    use oplab_files::{
        Batch, DateOrder, DecimalMark, Error, Input, Kind, Listener, Place, Purpose,
    };
    use oplab_files::{Settings, SqlType, Unit, remove_partial_files, replace_file};

    struct Notes(Mutex<Vec<String>>);
    impl Listener for Notes {
        fn note(&self, note: &str) {
            self.0.lock().unwrap().push(note.into());
        }
    }

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("sales.csv");
    replace_file(&path, "day|price|share|n\n01/02/2024|1,10|9%|1\n02/02/2024|2,20|5%|2\n")?;
    // Calling it would stop the other tests of this process from writing files.
    let _: fn() = remove_partial_files;

    let notes = Arc::new(Notes(Mutex::default()));
    let mut settings = Settings::default();
    settings.listener = notes.clone();
    settings.delimiter = Some("|".parse()?);
    settings.encoding = Some("latin1".parse()?);
    settings.decimal = Some(DecimalMark::Comma);
    settings.dates = Some(DateOrder::Dmy);
    let mut input = Input::open(&[&path], &settings)?;
    input.declare("n", SqlType::Double)?;
    assert!(input.is_text() && !input.is_plain_parquet() && input.name().ends_with("sales.csv"));
    assert_eq!((input.header().len(), input.position("PRICE")?), (4, 1));
    assert!(matches!(input.position("cost"), Err(Error::NoSuchColumn { .. })));

    let places: Vec<Place> = input.read(|guess| {
        assert_eq!(guess.kind(0)?, Kind::Date);
        assert!(matches!(guess.kind(2)?, Kind::Amount(Some(Unit { .. }))));
        let scan = guess.scan(&[(1, Purpose::Arithmetic), (2, Purpose::Numbers)])?;
        assert!(scan.is_as_written(0) && scan.empty().rows() == 0);
        assert_eq!(scan.load()?[1].len(), 2);
        let note_place = |places: &mut Vec<Place>, batch: &Batch| {
            batch.in_order(|| places.push(batch.place(1)));
            Ok::<(), Error>(())
        };
        Ok::<_, Error>(scan.fold(Vec::new, note_place)?.concat())
    })?;
    assert_eq!((places[0].row, places[0].line), (2, Some(3)));
    assert!(notes.0.lock().unwrap().iter().any(|note| note.contains("share")));

    assert_eq!(DecimalMark::Comma.normalize("1.234,5").as_deref(), Some("1234.5"));
    assert!(matches!("blob".parse::<SqlType>(), Err(Error::Argument(_))));
    Ok(())
}
