// What the ECP5's I/O registers do, for simulation. Yosys has only their outlines.

module DELAYG #(parameter DEL_MODE = "", DEL_VALUE = 0) (input A, output Z);
  assign Z = A;
endmodule

module IDDRX1F (input SCLK, RST, D, output reg Q0, Q1);
  reg rising, falling;
  always @(posedge SCLK) {rising, Q0, Q1} <= {D, rising, falling};
  always @(negedge SCLK) falling <= D;
endmodule

module ODDRX1F (input SCLK, RST, D0, D1, output Q);
  reg high, low, next_low;
  always @(posedge SCLK) {high, next_low} <= {D0, D1};
  always @(negedge SCLK) low <= next_low;
  assign Q = SCLK ? high : low;
endmodule
