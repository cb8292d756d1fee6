// Surrounds the design with a clock, a front end that plays a file, and the far end of its UART, so that cocotb has
// only bytes to handle. The file, named by +samples=, holds a byte for each sample, {I, Q}, and plays in a loop.
module baseband_bench #(
    parameter SAMPLE_RATE_HZ = 2_048_000,
    parameter SAMPLE_CLOCKS = 2,
    parameter IF_HZ = 0,
    parameter QUADRATURE = 1,
    parameter CHANNELS = 8,
    parameter BAUD = 115_200
);
    localparam CLOCK_HZ = SAMPLE_RATE_HZ * SAMPLE_CLOCKS;

    reg step  /* verilator public_flat_rw */ = 0;  // each change runs half a millisecond
    reg [127:0] to_send  /* verilator public_flat_rw */ = 0;  // the lowest byte first
    reg [7:0] send_count  /* verilator public_flat_rw */ = 0;
    reg [63:0] received  /* verilator public_flat_rd */ = 0;  // the newest byte lowest
    reg [7:0] received_count  /* verilator public_flat_rd */ = 0;
    reg framing_error  /* verilator public_flat_rd */ = 0;
    wire overrun  /* verilator public_flat_rd */;

    // The clock runs in bursts that take no simulated time, because cocotb costs more for each time step than the
    // design does for each clock.
    reg clock = 0, stepped = 0;
    integer clocks = 0;
    always @(posedge clock or negedge clock or posedge step or negedge step)
        if (clock || step != stepped) clock <= !clock;

    reg [3:0] sample = 0;
    reg sample_valid = 0, uart_rx = 1;
    wire uart_tx;
    string path;
    integer file, value, sample_phase = 0;
    integer send_bit = 0, send_phase = 0, receive_bit = -1, receive_phase = 0;
    reg [7:0] incoming = 0;

    initial if ($value$plusargs("samples=%s", path)) file = $fopen(path, "rb");

    baseband
`ifndef NETLIST  // whose parameters were fixed when it was synthesised
    #(
        .CLOCK_HZ(CLOCK_HZ), .SAMPLE_RATE_HZ(SAMPLE_RATE_HZ), .IF_HZ(IF_HZ), .QUADRATURE(QUADRATURE),
        .CHANNELS(CHANNELS), .BAUD(BAUD)
    )
`endif
    baseband (.clock, .sample_valid, .sample_i(sample[3:2]), .sample_q(sample[1:0]), .uart_rx, .uart_tx, .overrun);

    always @(posedge clock) begin
        clocks <= clocks == CLOCK_HZ / 2000 - 1 ? 0 : clocks + 1;
        if (clocks == CLOCK_HZ / 2000 - 1) stepped <= step;

        sample_phase <= sample_phase == SAMPLE_CLOCKS - 1 ? 0 : sample_phase + 1;
        sample_valid <= sample_phase == 0;
        if (sample_phase == 0) begin
            value = $fgetc(file);
            if (value < 0) begin
                if ($rewind(file) != 0) $fatal(1, "cannot read the samples");
                value = $fgetc(file);
            end
            sample <= value[3:0];
        end

        // This end keeps the exact baud rate, whatever the design's divider comes to.
        if (send_count != 0) begin
            uart_rx <= send_bit % 10 == 0 ? 0 : send_bit % 10 == 9 ? 1 : to_send[send_bit/10*8+send_bit%10-1];
            send_phase = send_phase + BAUD;
            if (send_phase >= CLOCK_HZ) begin
                send_phase = send_phase - CLOCK_HZ;
                send_bit = send_bit + 1;
                if (send_bit == 10 * send_count) {send_bit, send_phase, send_count} = 0;
            end
        end

        if (receive_bit >= 0) begin
            receive_phase = receive_phase + BAUD;
            if (receive_phase >= CLOCK_HZ) begin
                receive_phase = receive_phase - CLOCK_HZ;
                receive_bit = receive_bit + 1;
                if (receive_bit < 10) incoming = {uart_tx, incoming[7:1]};
                else begin
                    if (!uart_tx) framing_error <= 1;
                    {received, received_count} <= {received[55:0], incoming, received_count + 8'd1};
                    receive_bit = -1;
                end
            end
        end else if (!uart_tx) {receive_bit, receive_phase} = {32'd0, 32'(CLOCK_HZ / 2)};
    end
endmodule
