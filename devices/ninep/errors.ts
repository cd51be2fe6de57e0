/** 9P2000.L uses Linux's errno numbers, whatever the host's are. */
const ERRNO = {
  EPERM: 1,
  ENOENT: 2,
  EIO: 5,
  ENXIO: 6,
  EBADF: 9,
  EAGAIN: 11,
  ENOMEM: 12,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  EXDEV: 18,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  ENFILE: 23,
  EMFILE: 24,
  ETXTBSY: 26,
  EFBIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  EMLINK: 31,
  ENAMETOOLONG: 36,
  ENOTEMPTY: 39,
  ELOOP: 40,
  EPROTO: 71,
  EMSGSIZE: 90,
  ENOTSUP: 95,
  ESTALE: 116,
  EDQUOT: 122,
} as const;

/** An error to report to the guest. Like Node's file system errors, it has the errno's name as its `code`. */
export class FileError extends Error {
  constructor(readonly code: keyof typeof ERRNO) {
    super(code);
  }
}

/** The errno to send to the guest for an error that a handler threw. It is EIO if the error has no known `code`. */
export function errnoOf(error: unknown): number {
  const code = (error as { code?: string } | null | undefined)?.code;
  return code !== undefined && Object.hasOwn(ERRNO, code) ? ERRNO[code as keyof typeof ERRNO] : ERRNO.EIO;
}
