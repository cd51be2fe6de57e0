// Declarations that AssemblyScript supports but leaves out of its own type definitions. Only editors read this file.

interface Number {
  toString(radix?: i32): string;
}
