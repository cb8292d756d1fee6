// The last four milliseconds of samples, eight to a word.
module sample_ring (
    input wire clock,
    input wire valid,
    input wire [1:0] i,
    input wire [1:0] q,
    input wire [12:0] position,

    input wire [9:0] address,
    output reg [31:0] word = 0  // a byte each of I's high bits, I's low bits, Q's high and Q's low; bit 0 is earliest
);
    (* no_rw_check *) reg [31:0] words[0:1023];
    reg [6:0] i_high = 0, i_low = 0, q_high = 0, q_low = 0;
    integer n;

    initial for (n = 0; n < 1024; n = n + 1) words[n] = 0;

    always @(posedge clock) begin
        if (valid) begin
            {i_high, i_low} <= {i[1], i_high[6:1], i[0], i_low[6:1]};
            {q_high, q_low} <= {q[1], q_high[6:1], q[0], q_low[6:1]};
            if (&position[2:0]) words[position[12:3]] <= {i[1], i_high, i[0], i_low, q[1], q_high, q[0], q_low};
        end
        word <= words[address];
    end
endmodule
