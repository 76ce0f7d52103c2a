// 2,048 bytes of 9 bits behind two ports on one clock, each with or without its output register.
// A word that one port reads while the other writes it is undefined in the silicon, and random here.
initial
  if (CLKAMUX != "CLKA" || CLKBMUX != "CLKB")
    $fatal(1, "this mode of DP16KD is not modelled");
initial wait (RSTA || RSTB) $fatal(1, "the reset of DP16KD is not modelled");

wire [13:0] address_a = {
    ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0
};
wire [13:0] address_b = {
    ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0
};
wire [17:0] in_a = {
    DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4,
    DIA3, DIA2, DIA1, DIA0
};
wire [17:0] in_b = {
    DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5, DIB4,
    DIB3, DIB2, DIB1, DIB0
};
reg [35:0] out_a = 0, out_b = 0;
// A port of 36 bits borrows the other's pins and register: A for writing, and B for reading.
wire [17:0] word_a = DATA_WIDTH_B == 36 ? out_b[17:0] : out_a[17:0];
wire [17:0] word_b = DATA_WIDTH_B == 36 ? out_b[35:18] : out_b[17:0];
reg [17:0] held_a = 0, held_b = 0;
always @(posedge CLKA) if (OCEA) held_a <= word_a;
always @(posedge CLKB) if (OCEB) held_b <= word_b;
assign {
    DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5, DOA4,
    DOA3, DOA2, DOA1, DOA0
} = REGMODE_A == "OUTREG" ? held_a : word_a;
assign {
    DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5, DOB4,
    DOB3, DOB2, DOB1, DOB0
} = REGMODE_B == "OUTREG" ? held_b : word_b;

reg [64 * 320 - 1:0] initial_words = {
    INITVAL_3F, INITVAL_3E, INITVAL_3D, INITVAL_3C, INITVAL_3B, INITVAL_3A, INITVAL_39,
    INITVAL_38, INITVAL_37, INITVAL_36, INITVAL_35, INITVAL_34, INITVAL_33, INITVAL_32,
    INITVAL_31, INITVAL_30, INITVAL_2F, INITVAL_2E, INITVAL_2D, INITVAL_2C, INITVAL_2B,
    INITVAL_2A, INITVAL_29, INITVAL_28, INITVAL_27, INITVAL_26, INITVAL_25, INITVAL_24,
    INITVAL_23, INITVAL_22, INITVAL_21, INITVAL_20, INITVAL_1F, INITVAL_1E, INITVAL_1D,
    INITVAL_1C, INITVAL_1B, INITVAL_1A, INITVAL_19, INITVAL_18, INITVAL_17, INITVAL_16,
    INITVAL_15, INITVAL_14, INITVAL_13, INITVAL_12, INITVAL_11, INITVAL_10, INITVAL_0F,
    INITVAL_0E, INITVAL_0D, INITVAL_0C, INITVAL_0B, INITVAL_0A, INITVAL_09, INITVAL_08,
    INITVAL_07, INITVAL_06, INITVAL_05, INITVAL_04, INITVAL_03, INITVAL_02, INITVAL_01,
    INITVAL_00
};
reg [8:0] bytes[0:2047];
integer i;
initial #1 for (i = 0; i < 2048; i = i + 1) bytes[i] = initial_words[i / 2 * 20 + i % 2 * 9 +: 9];

function [10:0] first_byte(input integer width, input [13:0] address);
  first_byte = width < 9 ? address[13:3] : address[13:3] / (width / 9) * (width / 9);
endfunction

// Narrow ports skip the ninth bit of each byte.
function [35:0] read(input integer width, input [13:0] address);
  integer k;
  begin
    read = 0;
    if (width < 9) read = bytes[address[13:3]] >> address[2:0] / width * width & 2 ** width - 1;
    for (k = 0; k < width / 9; k = k + 1) read[9 * k +: 9] = bytes[first_byte(width, address) + k];
  end
endfunction

// Ports of several bytes take their byte enables on the address bits that they do not need.
task write(input integer width, input [13:0] address, input [35:0] data);
  integer k;
  if (width < 9)
    for (k = 0; k < width; k = k + 1) bytes[address[13:3]][address[2:0] / width * width + k] = data[k];
  else
    for (k = 0; k < width / 9; k = k + 1)
      if (width == 9 || address[k]) bytes[first_byte(width, address) + k] = data[9 * k +: 9];
endtask

// The bits that the other port's write has just changed are undefined.
function [35:0] garbled(input [35:0] before_write, after_write);
  garbled = before_write ^ (before_write ^ after_write) & {$random, $random};
endfunction

wire on_a = CEA && {CSA2, CSA1, CSA0} == 0, on_b = CEB && {CSB2, CSB1, CSB0} == 0;
reg [35:0] old_a, old_b;
always @(posedge CLKA or posedge CLKB) begin
  if (on_a) old_a = read(DATA_WIDTH_A, address_a);
  if (on_b) old_b = read(DATA_WIDTH_B, address_b);
  if (on_a && WEA) write(DATA_WIDTH_A, address_a, {in_b, in_a});
  if (on_b && WEB) write(DATA_WIDTH_B, address_b, in_b);

  if (on_a && !WEA) out_a <= garbled(old_a, read(DATA_WIDTH_A, address_a));
  else if (on_a && WRITEMODE_A == "WRITETHROUGH") out_a <= read(DATA_WIDTH_A, address_a);
  else if (on_a && WRITEMODE_A == "READBEFOREWRITE") out_a <= old_a;

  if (on_b && !WEB) out_b <= garbled(old_b, read(DATA_WIDTH_B, address_b));
  else if (on_b && WRITEMODE_B == "WRITETHROUGH") out_b <= read(DATA_WIDTH_B, address_b);
  else if (on_b && WRITEMODE_B == "READBEFOREWRITE") out_b <= old_b;
end
