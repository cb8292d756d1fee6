// A 16-bin Fourier transform of a millisecond's 64 partial correlations, 625 Hz from bin to bin.
module doppler_bank (
    input wire clock,
    input wire [8:0] centre,  // in steps of 125 Hz
    input wire add,
    input wire signed [4:0] x,
    input wire signed [4:0] y,
    input wire dump,  // clears the sums, which then come out one bin a clock
    input wire shift,
    output wire signed [9:0] sum_i,
    output wire signed [9:0] sum_q
);
    localparam BINS = 16;

    wire [19:0] queue[0:BINS];
    assign queue[BINS] = 0;
    assign {sum_i, sum_q} = queue[0];

    genvar bin;
    for (bin = 0; bin < BINS; bin = bin + 1) begin : column
        reg [8:0] phase = 0;  // a word lasts 1/64 ms, so 125 Hz is 1/512 cycle a word
        reg [19:0] held = 0;
        /* verilator lint_off UNUSEDSIGNAL */
        wire [12:0] running_i, running_q;  // the low bits are far below the noise
        /* verilator lint_on UNUSEDSIGNAL */
        wire [8:0] step = centre + 9'(5 * bin - 38);

        mixer #(.BITS(5), .SUM_BITS(13)) mixer (
            .clock, .clear(dump), .add, .x, .y, .octant(phase[8:6]), .sum_i(running_i), .sum_q(running_q)
        );

        assign queue[bin] = held;

        always @(posedge clock)
            if (dump) begin
                phase <= 0;
                held <= {running_i[12:3], running_q[12:3]};
            end else begin
                if (add) phase <= phase + step;
                if (shift) held <= queue[bin+1];
            end
    end
endmodule
