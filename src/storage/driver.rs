//! Puts a `Journal` under the HDF5 library, as a virtual file driver.
//!
//! All of this is FFI. The sys crate's declaration of the driver's table matches no current version
//! of the library, so it is declared here, from `H5FDpublic.h` of 1.10 and `H5FDdevelop.h` of 1.14
//! to 2.2.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use hdf5::plist::file_access::{FileAccess, LibraryVersion, MetadataCacheConfig};
use hdf5_sys::h5::{HADDR_UNDEF, haddr_t, herr_t};
use hdf5_sys::h5f::{H5F_ACC_RDONLY, H5F_ACC_RDWR, H5F_ACC_TRUNC, H5Fcreate, H5Fopen};
use hdf5_sys::h5fd::{H5FD_FEAT_AGGREGATE_METADATA, H5FD_FEAT_AGGREGATE_SMALLDATA, H5FDregister};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::{H5P_DEFAULT, H5Pset_driver};

use super::journal::Journal;

/// The major and minor versions of HDF5 whose `H5FD_class_t` matches `Class`. Compare the two
/// before adding one. 1.13 was a series of drafts.
const KNOWN_SERIES: [(u8, u8); 6] = [(1, 10), (1, 12), (1, 14), (2, 0), (2, 1), (2, 2)];
/// The journal is open already, so the library gets this in place of a path.
const NAME: &CStr = c"duhamel-journal";
/// `H5FD_MEM_DRAW`: the values of a dataset.
const RAW_DATA: c_int = 3;
/// The size of a writer's cache of structure, and of each dataset's cache of chunks. Left to
/// themselves, these caches grow for thousands of snapshots.
const CACHE_BYTES: usize = 96 << 10;
/// Numbers from 512 on are for drivers of others.
const DRIVER_NUMBER: u32 = 2026;

/// A journal that both its `Store` and the library hold.
#[derive(Clone)]
pub(super) struct Shared(Arc<Mutex<Journal>>);

impl Shared {
    pub fn new(journal: Journal) -> Self {
        Self(Arc::new(Mutex::new(journal)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Journal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[repr(C)]
struct Handle {
    /// Ample room for `H5FD_t`, which the library fills.
    common: [u64; 32],
    journal: Shared,
}

/// `H5FD_class_t`. What is not named is zero, which asks for the library's default.
#[repr(C)]
struct Class {
    version: c_uint,
    driver_number: u32,
    /// Before HDF5 1.14 the table begins here.
    name: *const c_char,
    largest_address: haddr_t,
    close_degree: c_int,
    before_open: [usize; 11],
    open: unsafe extern "C" fn(*const c_char, c_uint, hid_t, haddr_t) -> *mut Handle,
    close: unsafe extern "C" fn(*mut Handle) -> herr_t,
    compare: usize,
    query: unsafe extern "C" fn(*const Handle, *mut c_ulong) -> herr_t,
    allocation: [usize; 3],
    get_end: extern "C" fn(&Handle, c_int) -> haddr_t,
    set_end: extern "C" fn(&Handle, c_int, haddr_t) -> herr_t,
    bytes_on_disk: extern "C" fn(&Handle, c_int) -> haddr_t,
    get_handle: usize,
    read: unsafe extern "C" fn(&Handle, c_int, hid_t, haddr_t, usize, *mut c_void) -> herr_t,
    write: unsafe extern "C" fn(&Handle, c_int, hid_t, haddr_t, usize, *const c_void) -> herr_t,
    after_write: [usize; 32],
}

thread_local! {
    /// The journal that `attach` is opening, for `open` to take.
    static OPENING: RefCell<Option<Shared>> = const { RefCell::new(None) };
}

unsafe extern "C" fn open(
    _name: *const c_char,
    _flags: c_uint,
    _list: hid_t,
    _largest: haddr_t,
) -> *mut Handle {
    // A link to another file finds no journal, and so fails.
    let handle = OPENING.with_borrow(|journal| {
        Some(Box::new(Handle {
            common: [0; 32],
            journal: journal.clone()?,
        }))
    });
    handle.map_or(std::ptr::null_mut(), Box::into_raw)
}

unsafe extern "C" fn close(handle: *mut Handle) -> herr_t {
    // SAFETY: the library gives back, once, what `open` gave it.
    drop(unsafe { Box::from_raw(handle) });
    0
}

unsafe extern "C" fn query(_handle: *const Handle, flags: *mut c_ulong) -> herr_t {
    // SAFETY: the library passes a place for the flags, or null.
    if let Some(flags) = unsafe { flags.as_mut() } {
        *flags = (H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_AGGREGATE_SMALLDATA).into();
    }
    0
}

extern "C" fn get_end(handle: &Handle, _kind: c_int) -> haddr_t {
    handle.journal.lock().length
}

extern "C" fn set_end(handle: &Handle, _kind: c_int, address: haddr_t) -> herr_t {
    handle.journal.lock().length = address;
    0
}

extern "C" fn bytes_on_disk(handle: &Handle, _kind: c_int) -> haddr_t {
    handle.journal.lock().bytes_on_disk().unwrap_or(HADDR_UNDEF)
}

unsafe extern "C" fn read(
    handle: &Handle,
    kind: c_int,
    _: hid_t,
    at: haddr_t,
    size: usize,
    to: *mut c_void,
) -> herr_t {
    if size == 0 {
        return 0;
    }
    // SAFETY: the library passes room for `size` bytes, which are cleared before they are borrowed.
    let buffer = unsafe {
        to.write_bytes(0, size);
        std::slice::from_raw_parts_mut(to.cast(), size)
    };
    handle
        .journal
        .lock()
        .read(at, buffer, kind != RAW_DATA)
        .map_or(-1, |()| 0)
}

unsafe extern "C" fn write(
    handle: &Handle,
    _: c_int,
    _: hid_t,
    at: haddr_t,
    size: usize,
    from: *const c_void,
) -> herr_t {
    if size > 0 {
        // SAFETY: the library passes `size` bytes.
        handle
            .journal
            .lock()
            .write(at, unsafe { std::slice::from_raw_parts(from.cast(), size) });
    }
    0
}

static DRIVER: LazyLock<hid_t> = LazyLock::new(|| {
    let class = Class {
        version: 1,
        driver_number: DRIVER_NUMBER,
        name: NAME.as_ptr(),
        largest_address: i64::MAX as haddr_t,
        // `H5F_CLOSE_WEAK`: the file closes with the last object in it.
        close_degree: 1,
        before_open: [0; 11],
        open,
        close,
        compare: 0,
        query,
        allocation: [0; 3],
        get_end,
        set_end,
        bytes_on_disk,
        get_handle: 0,
        read,
        write,
        after_write: [0; 32],
    };
    let skipped = if hdf5::library_version() < (1, 14, 0) {
        std::mem::offset_of!(Class, name)
    } else {
        0
    };
    // SAFETY: the table has the library's layout from there on. The library copies it, and the name
    // is static.
    unsafe { H5FDregister((&raw const class).byte_add(skipped).cast()) }
});

#[derive(Clone, Copy)]
pub(super) enum Mode {
    Create,
    Append,
    Read,
}

/// With a version that is not in `KNOWN_SERIES` the table may differ, and a call through it would
/// corrupt memory.
fn require_known((major, minor, patch): (u8, u8, u8)) -> hdf5::Result<()> {
    if KNOWN_SERIES.contains(&(major, minor)) {
        return Ok(());
    }
    let known = KNOWN_SERIES.map(|(major, minor)| format!("{major}.{minor}"));
    Err(format!(
        "this is HDF5 {major}.{minor}.{patch}, and duhamel works only with {}; build it against \
         one of those",
        known.join(", ")
    )
    .into())
}

/// Opens the file that a `journal` holds.
pub(super) fn attach(journal: &Shared, mode: Mode) -> hdf5::Result<hdf5::File> {
    require_known(hdf5::library_version())?;
    let cache = MetadataCacheConfig {
        set_initial_size: true,
        initial_size: CACHE_BYTES,
        min_size: CACHE_BYTES,
        max_size: CACHE_BYTES,
        ..Default::default()
    };
    let mut access = FileAccess::build();
    if !matches!(mode, Mode::Read) {
        // HDF5 2 would otherwise write newer structures, and the format would depend on the library
        // at hand.
        access
            .mdc_config(&cache)
            .chunk_cache(2, CACHE_BYTES, 1.0)
            .libver_bounds(LibraryVersion::Earliest, LibraryVersion::V18);
    }
    let access = access.finish()?;
    hdf5::sync::sync(|| {
        OPENING.set(Some(journal.clone()));
        // SAFETY: FFI with a live property list and a static name, under the library's lock.
        let id = unsafe {
            match mode {
                _ if H5Pset_driver(access.id(), *DRIVER, std::ptr::null()) < 0 => -1,
                Mode::Create => H5Fcreate(NAME.as_ptr(), H5F_ACC_TRUNC, H5P_DEFAULT, access.id()),
                Mode::Append => H5Fopen(NAME.as_ptr(), H5F_ACC_RDWR, access.id()),
                Mode::Read => H5Fopen(NAME.as_ptr(), H5F_ACC_RDONLY, access.id()),
            }
        };
        OPENING.set(None);
        if id < 0 {
            return Err(hdf5::Error::query().unwrap_or_else(|error| error));
        }
        // SAFETY: the identifier is that of a file, and nothing else owns it.
        unsafe { hdf5::from_id(id) }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_with_an_unknown_table_is_refused() {
        for version in [
            (1, 10, 8),
            (1, 12, 2),
            (1, 14, 6),
            (2, 0, 0),
            (2, 1, 1),
            (2, 2, 0),
        ] {
            assert!(require_known(version).is_ok(), "{version:?}");
        }
        for version in [(1, 8, 23), (1, 13, 1), (1, 15, 0), (2, 3, 0), (3, 0, 0)] {
            assert!(require_known(version).is_err(), "{version:?}");
        }
        assert_eq!(
            require_known((2, 3, 0)).unwrap_err().to_string(),
            "this is HDF5 2.3.0, and duhamel works only with 1.10, 1.12, 1.14, 2.0, 2.1, 2.2; \
             build it against one of those"
        );
    }
}
