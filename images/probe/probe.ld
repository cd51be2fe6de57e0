/* The setup sectors, then the protected-mode part with its two entries, and room for the CRC-32 at its end. */
OUTPUT_FORMAT(binary)

SECTIONS {
  .setup 0 : { *(.setup) }
  .kernel : {
    kernel = .;
    *(.entry32)
    . = 0x200;
    *(.entry64)
    *(.text)
    *(.data)
    . = ALIGN(. + 4, 16);
    kernel_end = .;
  } =0
  /DISCARD/ : { *(*) }
}

syssize = (ABSOLUTE(kernel_end) - ABSOLUTE(kernel)) / 16;
kernel_info_offset = ABSOLUTE(kernel_info) - ABSOLUTE(kernel);
