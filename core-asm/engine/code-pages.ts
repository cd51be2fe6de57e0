export function overwriteCode(_host: usize, _length: u32): void {}
