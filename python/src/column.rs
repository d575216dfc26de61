//! A column on its way between Python and the operators.

use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt8Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Decimal128Array, DictionaryArray, Float64Array, Int64Array,
    LargeStringArray, StructArray, UInt64Array, make_array, new_empty_array,
};
use arrow_buffer::NullBuffer;
use arrow_schema::ffi::FFI_ArrowSchema;
use arrow_schema::{ArrowError, DataType, Field, FieldRef};
use oplab_aggregate::{Type, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyList, PyString, PyTuple};
use pyo3_arrow::ffi::{ArrayIterator, to_array_pycapsules, to_stream_pycapsule};
use pyo3_arrow::input::AnyArray;

use crate::arguments::view;
use crate::error::{type_error, value_error};
use oplab_query::internal::{converted, value_type, with_nulls, without_nans};

/// Chunks of Arrow arrays, which share the memory of the object that they came from.
#[pyclass(frozen, module = "oplab._native")]
pub(crate) struct Column {
    /// As errors show it.
    pub(crate) name: String,
    pub(crate) ty: DataType,
    pub(crate) chunks: Vec<ArrayRef>,
}

/// A type from its format string in Arrow's C data interface, which is how Python names types.
pub(crate) fn type_of(format: &str) -> PyResult<DataType> {
    // The formats that start with a plus need children, and Arrow panics without them.
    let schema = FFI_ArrowSchema::try_new(format, Vec::new(), None)
        .ok()
        .filter(|_| !format.starts_with('+'));
    let ty = schema.and_then(|schema| DataType::try_from(&schema).ok());
    ty.ok_or_else(|| PyValueError::new_err(format!("{format:?} is no type of column")))
}

pub(crate) fn format_of(ty: &DataType) -> PyResult<String> {
    let schema =
        FFI_ArrowSchema::try_from(ty).map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok(schema.format().to_owned())
}

impl Column {
    pub(crate) fn new(name: &str, array: ArrayRef) -> Self {
        Self { name: name.to_owned(), ty: array.data_type().clone(), chunks: vec![array] }
    }

    pub(crate) fn rows(&self) -> usize {
        self.chunks.iter().map(Array::len).sum()
    }

    /// All rows in one array. Several chunks are copied.
    pub(crate) fn whole(&self) -> PyResult<ArrayRef> {
        let joined = |chunks: &[ArrayRef]| {
            let ty = match value_type(&self.ty) {
                DataType::Utf8 => &DataType::LargeUtf8,
                other => other,
            };
            let plain: Vec<_> =
                chunks.iter().map(|chunk| converted(chunk, ty)).collect::<Result<_, _>>()?;
            arrow_select::concat::concat(&Vec::from_iter(plain.iter().map(AsRef::as_ref)))
        };
        match &self.chunks[..] {
            [] => Ok(new_empty_array(&self.ty)),
            [only] => Ok(Arc::clone(only)),
            chunks => joined(chunks).map_err(|error| self.invalid(error)),
        }
    }

    fn invalid(&self, error: ArrowError) -> PyErr {
        value_error(&self.name, error)
    }

    fn field(&self) -> FieldRef {
        Arc::new(Field::new("", self.ty.clone(), true))
    }
}

#[pymethods]
impl Column {
    /// Anything with Arrow's PyCapsule interface, or a flat and aligned buffer of numbers.
    #[staticmethod]
    fn of_arrow(name: &str, data: &Bound<'_, PyAny>) -> PyResult<Self> {
        let reader = data.extract::<AnyArray>().and_then(AnyArray::into_reader);
        let reader = reader.map_err(|error| type_error(name, error.value(data.py())))?;
        let ty = reader.field().data_type().clone();
        let chunks = data.py().detach(|| reader.collect::<Result<_, _>>());
        Ok(Self {
            name: name.to_owned(),
            ty,
            chunks: chunks.map_err(|error| value_error(name, error))?,
        })
    }

    /// Floats, booleans, text or integers, with `None` for NULL. Decimals and times come as their integers.
    #[staticmethod]
    fn of_list(name: &str, values: &Bound<'_, PyList>, format: &str) -> PyResult<Self> {
        let ty = type_of(format)?;
        let array: ArrayRef = match ty {
            DataType::Float64 => {
                Arc::new(Float64Array::from(values.extract::<Vec<Option<f64>>>()?))
            }
            DataType::Boolean => {
                Arc::new(BooleanArray::from(values.extract::<Vec<Option<bool>>>()?))
            }
            DataType::UInt64 => Arc::new(UInt64Array::from(values.extract::<Vec<Option<u64>>>()?)),
            DataType::LargeUtf8 => {
                Arc::new(texts(values).map_err(|error| value_error(name, error))?)
            }
            DataType::Decimal128(..) => Arc::new(
                Decimal128Array::from(values.extract::<Vec<Option<i128>>>()?)
                    .with_data_type(ty.clone()),
            ),
            _ => Arc::new(Int64Array::from(values.extract::<Vec<Option<i64>>>()?)),
        };
        Self::new(name, array).with_format(format)
    }

    /// Columns of one length side by side, as a record batch.
    #[staticmethod]
    fn of_fields(names: Vec<String>, columns: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let arrays: Vec<ArrayRef> =
            columns.iter().map(|column| column.whole()).collect::<PyResult<_>>()?;
        let field =
            |(name, array): (String, &ArrayRef)| Field::new(name, array.data_type().clone(), true);
        let fields = names.into_iter().zip(&arrays).map(field).collect();
        let rows = arrays.first().map_or(0, Array::len);
        let batch = StructArray::try_new_with_length(fields, arrays, None, rows);
        Ok(Self::new(
            "",
            Arc::new(batch.map_err(|error| PyValueError::new_err(error.to_string()))?),
        ))
    }

    /// The same values as another type. Integers become times of that many ticks.
    fn with_format(&self, format: &str) -> PyResult<Self> {
        let ty = type_of(format)?;
        let mut array = self.whole()?;
        if self.ty == DataType::Int64 && matches!(ty, DataType::Timestamp(..)) {
            // A cast would take the ticks for a local time.
            let ticks = array.to_data().into_builder().data_type(ty.clone()).build();
            array = make_array(ticks.map_err(|error| self.invalid(error))?);
        }
        if let (Some(bytes), DataType::Boolean) = (array.as_primitive_opt::<UInt8Type>(), &ty) {
            // NumPy's booleans and masks come this way, and a cast would take them one by one.
            array = Arc::new(BooleanArray::from_unary(bytes, |byte| byte != 0));
        }
        Ok(Self::new(&self.name, converted(&array, &ty).map_err(|error| self.invalid(error))?))
    }

    /// The same values, with NULL wherever the booleans of `mask` are true.
    fn masked(&self, mask: &Self) -> PyResult<Self> {
        let mask = mask.whole()?;
        let mask = mask
            .as_boolean_opt()
            .ok_or_else(|| type_error(&self.name, "a mask must be of booleans"))?;
        let masked = with_nulls(&self.whole()?, Some(NullBuffer::new(!mask.values())));
        Ok(Self::new(&self.name, masked.map_err(|error| self.invalid(error))?))
    }

    /// The `entries` at the positions that this column holds.
    fn coding(&self, entries: &Self) -> PyResult<Self> {
        let codes = self.whole()?;
        let codes = codes.as_ref();
        let entries = entries.whole()?;
        let dictionary = arrow_array::downcast_integer_array!(
            codes => DictionaryArray::try_new(codes.clone(), entries).map(|array| Arc::new(array) as ArrayRef),
            _ => return Err(type_error(&self.name, "codes must be integers"))
        );
        Ok(Self::new(&self.name, dictionary.map_err(|error| self.invalid(error))?))
    }

    fn without_nans(&self) -> PyResult<Self> {
        let chunks: Result<Vec<_>, _> = self.chunks.iter().map(without_nans).collect();
        let chunks = chunks.map_err(|error| self.invalid(error))?;
        let ty = chunks.first().map_or(&self.ty, Array::data_type).clone();
        Ok(Self { name: self.name.clone(), ty, chunks })
    }

    fn __len__(&self) -> usize {
        self.rows()
    }

    #[getter]
    fn format(&self) -> PyResult<String> {
        format_of(value_type(&self.ty))
    }

    /// Where the values of a result of numbers or times start. They live as long as the column.
    #[getter]
    fn address(&self) -> PyResult<usize> {
        match (&self.chunks[..], self.ty.is_primitive()) {
            ([only], true) => Ok(only.to_data().buffers()[0].as_ptr().expose_provenance()),
            _ => Err(type_error(&self.name, "it is not one buffer of numbers")),
        }
    }

    /// A bit for each row of a result, set unless it is NULL; or `None` if none is.
    fn validity<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let nulls = self.whole()?.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        Ok(nulls.map(|nulls| PyBytes::new(py, &nulls.inner().sliced())))
    }

    /// The inverse of [`of_list`](Self::of_list).
    fn to_list<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        let array = self.whole()?;
        let column = view(&array, &self.name)?;
        let object = |value| match value {
            Some(Value::Integer(bit)) if column.ty() == Type::Boolean => (bit != 0).into_py_any(py),
            Some(Value::Integer(integer)) => integer.into_py_any(py),
            Some(Value::Float(float)) => float.into_py_any(py),
            Some(Value::Text(text)) => text.into_py_any(py),
            _ => Ok(py.None()),
        };
        PyList::new(py, column.iter().map(object).collect::<PyResult<Vec<_>>>()?)
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyCapsule>>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        Ok(to_array_pycapsules(py, self.field(), &self.whole()?, requested_schema)?)
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyCapsule>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let chunks = ArrayIterator::new(self.chunks.clone().into_iter().map(Ok), self.field());
        Ok(to_stream_pycapsule(py, Box::new(chunks), requested_schema)?)
    }
}

fn texts(values: &Bound<'_, PyList>) -> PyResult<LargeStringArray> {
    let mut builder = LargeStringBuilder::with_capacity(values.len(), values.len());
    for value in values {
        if value.is_none() {
            builder.append_null();
        } else {
            builder.append_value(value.cast::<PyString>()?.to_str()?);
        }
    }
    Ok(builder.finish())
}
