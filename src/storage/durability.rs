//! Gets a file's data to the disk, as far as its file system can promise.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;

/// On macOS `sync_data` is F_FULLFSYNC, which network shares refuse, each with its own error. A
/// plain fsync serves there.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_data();
    #[cfg(unix)]
    let outcome = match outcome {
        Err(error) if is_unsupported(&error) => rustix::fs::fsync(file).map_err(io::Error::from),
        outcome => outcome,
    };
    match outcome {
        // Where there is no sync at all, commits still survive a kill.
        Err(error) if is_unsupported(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Has the system begin to write these bytes to the disk, so that the next `sync` waits for less.
/// It is only a hint.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(super) fn start_writing_back(file: &File, bytes: Range<u64>) {
    // Told that pages are not needed, Linux begins to write them. It keeps them in its cache, as
    // they are still dirty.
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(
        file,
        bytes.start,
        (bytes.end - bytes.start).try_into().ok(),
        rustix::fs::Advice::DontNeed,
    );
}

fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    if matches!(
        rustix::io::Errno::from_io_error(error),
        Some(rustix::io::Errno::NOTSUP | rustix::io::Errno::NOTTY)
    ) {
        return true;
    }
    matches!(
        error.kind(),
        ErrorKind::Unsupported | ErrorKind::InvalidInput
    )
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_synced_is_no_fault_and_a_full_disk_is() {
        let file = File::options().write(true).open("/dev/null").unwrap();
        assert!(file.sync_data().is_err() && sync(&file).is_ok());
        assert!(
            !is_unsupported(&rustix::io::Errno::NOSPC.into())
                && !is_unsupported(&rustix::io::Errno::IO.into())
        );
    }
}
