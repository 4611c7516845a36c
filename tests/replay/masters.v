// An I2C master with open-drain lines and an SPI master behind a GPIO vector.
`timescale 1ns / 1ps

module i2c_master(inout scl, inout sda);
  reg scl_low = 0, sda_low = 0;
  reg [7:0] current;
  assign scl = scl_low ? 1'b0 : 1'bz;
  assign sda = sda_low ? 1'b0 : 1'bz;

  task clock(input level);
    begin
      scl_low = 1;
      #300.5 sda_low = !level;
      #1100.25 scl_low = 0;
      #1150.125;
    end
  endtask

  task send(input [7:0] value);
    integer n;
    begin
      current = value;
      for (n = 7; n >= 0; n = n - 1) clock(value[n]);
      clock(1);
    end
  endtask

  task write(input [7:0] register, input [7:0] value);
    begin
      #2000 sda_low = 1;
      #700 send(8'h9C);
      send(register);
      send(value);
      clock(0);
      sda_low = 0;
    end
  endtask
endmodule

// Acknowledges every byte.
module i2c_target(input scl, inout sda);
  integer clocks = 0;
  reg acknowledge = 0;
  assign sda = acknowledge ? 1'b0 : 1'bz;
  always @(sda) if (sda === 1'b0 && scl !== 1'b0) clocks = 0;
  always @(scl)
    if (scl === 1'b0) #200 acknowledge = clocks % 9 == 8;
    else clocks = clocks + 1;
endmodule

module spi_master(output reg [3:0] gpio);
  // gpio[2] is CS, gpio[1] is DIN and gpio[0] is SCLK. All are unknown until the reset.
  initial #50 gpio = 4'b0100;

  task send(input [15:0] word);
    integer n;
    begin
      #200 gpio[2] = 0;
      for (n = 15; n >= 0; n = n - 1) begin
        gpio[1] = word[n];
        #50 gpio[0] = 1;
        #50 gpio[0] = 0;
      end
      #50 gpio[2] = 1;
    end
  endtask
endmodule

module bench;
  wire scl, sda;
  wire [3:0] gpio;
  real supply = 3.3;
  i2c_master i2c(scl, sda);
  i2c_target target(scl, sda);
  spi_master spi(gpio);

  initial begin
    $dumpfile("masters.vcd");
    $dumpvars(0, bench);
    i2c.write(8'h0A, 8'h4D);
    spi.send(16'h0080);
    supply = 3.25;
    i2c.write(8'h15, 8'h10);
    spi.send(16'h1001);
    #1000 $finish;
  end
endmodule
