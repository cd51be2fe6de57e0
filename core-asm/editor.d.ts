// What AssemblyScript has, and its own type declarations lack. Only editors read this.

interface Number {
  toString(radix?: i32): string;
}
