// Turns x + jy back by a whole number of eighths of a cycle, and adds it to a running sum.
// The oscillator's values are 3 on the axes and 2 + 2j between them, which costs 0.2 dB and needs no multiplier.
module mixer #(
    parameter integer BITS = 5,
    parameter integer SUM_BITS = 16
) (
    input wire clock,
    input wire clear,
    input wire add,
    input wire signed [BITS-1:0] x,
    input wire signed [BITS-1:0] y,
    input wire [2:0] octant,
    output reg [SUM_BITS-1:0] sum_i = 0,
    output reg [SUM_BITS-1:0] sum_q = 0
);
    localparam TURNED_BITS = BITS + 2;

    function automatic [SUM_BITS-1:0] accumulated(input [SUM_BITS-1:0] sum, input imaginary, input negate);
        reg signed [TURNED_BITS-1:0] wide_x, wide_y, term;
        begin
            wide_x = TURNED_BITS'(x);
            wide_y = TURNED_BITS'(y);
            if (imaginary) term = octant[0] ? (wide_y - wide_x) << 1 : wide_y + (wide_y << 1);
            else term = octant[0] ? (wide_x + wide_y) << 1 : wide_x + (wide_x << 1);
            term = term ^ {TURNED_BITS{negate}};
            accumulated = sum + SUM_BITS'(term) + SUM_BITS'(negate);
        end
    endfunction

    always @(posedge clock)
        if (clear) begin
            sum_i <= 0;
            sum_q <= 0;
        end else if (add) begin
            sum_i <= accumulated(sum_i, octant[1], octant[2]);
            sum_q <= accumulated(sum_q, !octant[1], octant[2] ^ octant[1]);
        end
endmodule
