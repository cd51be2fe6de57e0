// The functions that the core imports. `#hostImports` in host/machine/core/core.ts supplies them. Physical addresses
// and times are passed as f64.

export declare function readPort(port: u32, size: u32): u32;
export declare function writePort(port: u32, size: u32, value: u32): void;
export declare function readMmio(address: f64, size: u32): u32;
export declare function writeMmio(address: f64, size: u32, value: u32): void;
export declare function acknowledgeInterrupt(): u32;
export declare function readMsr(index: u32, result: usize): bool;
export declare function writeMsr(index: u32, value: u64): bool;
export declare function getsec(): u32;
export declare function readTaskPriority(): u32;
export declare function writeTaskPriority(value: u32): void;
export declare function reportException(vector: u32, errorCode: i32, depth: u32): void;
export declare function reportEffort(): void;
export declare function hasCodeRun(address: usize, linear: u64): bool;
export declare function reportCodeRun(address: usize, linear: u64): void;
export declare function takeSample(): f64;
export declare function fetchPage(page: u32): void;
export declare function evictPage(page: u32, hostPage: usize): void;
export declare function expectMemoryUse(bytes: u32): void;
/**
 * Abandons the running instruction. It never returns: the host throws a JavaScript exception through the core, catches
 * that exception, and calls the core's export `resume`.
 */
export declare function unwind(): void;
export declare function compile(address: usize, length: usize): void;
export declare function compileInBackground(address: usize, length: usize, slot: u32): void;
export declare function release(slot: u32): void;
export declare function growTable(slots: u32): u32;
