// Eight data bits, no parity, one stop bit. A byte is taken when `valid` and `ready` are both high.
module uart_transmitter #(
    parameter integer BIT_CLOCKS = 142
) (
    input wire clock,
    input wire valid,
    input wire [7:0] data,
    output wire ready,
    output wire pin
);
    localparam TIMER_BITS = $clog2(BIT_CLOCKS);

    reg [8:0] bits = ~9'd0;
    reg [TIMER_BITS-1:0] timer = 0;
    reg [3:0] bits_left = 0;

    assign ready = bits_left == 0;
    assign pin = bits[0];

    always @(posedge clock)
        if (ready) begin
            if (valid) {bits, bits_left, timer} <= {data, 1'b0, 4'd10, TIMER_BITS'(BIT_CLOCKS - 1)};
        end else if (timer != 0) timer <= timer - 1;
        else {bits, bits_left, timer} <= {1'b1, bits[8:1], bits_left - 4'd1, TIMER_BITS'(BIT_CLOCKS - 1)};
endmodule
