// The UP5K's pins. The front end's sample clock is the only clock, and every edge of it brings a sample.
module ice40_baseband #(
    parameter integer SAMPLE_RATE_HZ = 16_368_000,
    parameter integer IF_HZ = 4_092_000,
    parameter integer QUADRATURE = 1,
    parameter integer CHANNELS = 8
) (
    input wire clock,
    input wire i_sign,
    input wire i_magnitude,
    input wire q_sign,
    input wire q_magnitude,
    input wire uart_rx,
    output wire uart_tx,
    output wire overrun_led_n
);
    reg [1:0] sample_i = 0, sample_q = 0;
    wire overrun;

    always @(posedge clock) begin
        {sample_i, sample_q} <= {i_sign, i_magnitude, q_sign, q_magnitude};
    end

    assign overrun_led_n = !overrun;

    baseband #(
        .CLOCK_HZ(SAMPLE_RATE_HZ), .SAMPLE_RATE_HZ(SAMPLE_RATE_HZ), .IF_HZ(IF_HZ), .QUADRATURE(QUADRATURE),
        .CHANNELS(CHANNELS)
    ) baseband (.clock, .sample_valid(1'b1), .sample_i, .sample_q, .uart_rx, .uart_tx, .overrun);
endmodule
