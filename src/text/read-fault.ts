const FAULTS: Record<string, string> = {
  ENOENT: 'no such file; check the path, and its target if it is a symbolic link',
  EISDIR: 'is a folder; name the files in it',
  EACCES: 'permission denied; let this user read it',
}

/** Turns the error from reading a file into a message that says what to do. */
export const readFault = ({ code = '', message }: { code?: string | undefined; message: string }): string =>
  FAULTS[code] ?? message
