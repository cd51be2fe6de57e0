import { FileError } from './errors.js';

export const MAX_NAME = 255;
const MAX_PATH = 4095;

/** The path of a name in a folder. Every name from the guest is checked here before it becomes part of a path. */
export function childOf(folder: string, name: string): string {
  if (name === '' || name === '.' || name === '..' || /[/\0]/.test(name)) throw new FileError('EINVAL');
  const path = folder === '' ? name : `${folder}/${name}`;
  if (name.length > MAX_NAME || path.length > MAX_PATH) throw new FileError('ENAMETOOLONG');
  return path;
}

/** The path of the parent folder. The root of the share is its own parent. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

/** Like `childOf`, but `.` and `..` are allowed, with their usual meanings. */
export function step(folder: string, name: string): string {
  if (name === '.') return folder;
  return name === '..' ? parentOf(folder) : childOf(folder, name);
}
