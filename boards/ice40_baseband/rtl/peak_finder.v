// Adds up each bin's power over the snapshot's milliseconds, and keeps the strongest cell and the total of all.
module peak_finder (
    input wire clock,
    input wire clear,
    input wire note,  // the next sums belong to this millisecond and offset
    input wire first_ms,
    input wire last_ms,
    input wire [10:0] offset,
    input wire dump,  // 16 sums follow, one a clock
    output reg shift = 0,
    input wire signed [9:0] sum_i,
    input wire signed [9:0] sum_q,
    output wire busy,

    output reg [10:0] peak_offset = 0,
    output reg [3:0] peak_bin = 0,
    output reg [23:0] peak_power = 0,
    output reg [31:0] total = 0
);
    (* no_rw_check, ram_style = "block" *) reg [23:0] powers[0:15];
    reg first = 0, last = 0, adding = 0, storing = 0;
    reg [10:0] cell_offset = 0;
    reg [3:0] bin = 0, storing_bin = 0;
    reg [19:0] square_i, square_q;
    reg [23:0] earlier = 0, power = 0;

    assign busy = shift || adding || storing;

    always @(posedge clock) begin
        {adding, storing} <= {shift, adding};
        if (note) {first, last, cell_offset} <= {first_ms, last_ms, offset};
        if (dump) shift <= 1;
        if (shift) begin
            shift <= !(&bin);
            bin <= bin + 1;
            square_i <= sum_i * sum_i;
            square_q <= sum_q * sum_q;
            earlier <= powers[bin];
        end
        if (adding) power <= (first ? 0 : earlier) + 24'(square_i + square_q);
        if (storing) begin
            powers[storing_bin] <= power;
            storing_bin <= storing_bin + 1;
        end

        if (clear) {peak_offset, peak_bin, peak_power, total} <= 0;
        else if (storing && last) begin
            total <= total + 32'(power);
            if (power > peak_power) {peak_offset, peak_bin, peak_power} <= {cell_offset, storing_bin, power};
        end
    end
endmodule
