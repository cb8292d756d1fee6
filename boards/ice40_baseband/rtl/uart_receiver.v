// Eight data bits, no parity, one stop bit. A byte without its stop bit is dropped.
module uart_receiver #(
    parameter integer BIT_CLOCKS = 142
) (
    input wire clock,
    input wire pin,
    output reg valid = 0,
    output reg [7:0] data = 0
);
    localparam TIMER_BITS = $clog2(BIT_CLOCKS);

    reg [1:0] synchroniser = 2'b11;
    reg [TIMER_BITS-1:0] timer = 0;
    reg [3:0] bits_left = 0;
    wire level = synchroniser[1];

    always @(posedge clock) begin
        synchroniser <= {synchroniser[0], pin};
        valid <= 0;
        if (bits_left == 0) begin
            if (!level) {bits_left, timer} <= {4'd10, TIMER_BITS'(BIT_CLOCKS / 2 - 1)};
        end else if (timer != 0) timer <= timer - 1;
        else begin
            timer <= TIMER_BITS'(BIT_CLOCKS - 1);
            bits_left <= bits_left == 10 && level ? 0 : bits_left - 1;  // a start bit that does not last is a glitch
            if (bits_left == 1) valid <= level;
            else data <= {level, data[7:1]};
        end
    end
endmodule
